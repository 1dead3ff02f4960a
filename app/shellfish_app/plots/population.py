"""Figures of many halos. Each takes a simulation, a table of its halos, or a list of fits."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd

from shellfish_app.parts import quantities, theme
from shellfish_app.parts.quantities import COLUMNS, MEDIANS, MODELS, limits, plotted
from shellfish_app.parts.theme import MEAN, MEDIAN, Ink
from shellfish_app.plots import common
from shellfish_app.plots.style import (
    BLACK,
    Figure,
    Limits,
    band,
    coloured_points,
    line,
    panel,
    points,
)
from shellfish_app.plots.tables import Halos, check_choice, cosmologies, prepared
from shellfish_core.analysis.population.admission import for_shapes
from shellfish_core.analysis.population.model_curves import model_curves
from shellfish_core.analysis.population.refit import Refit
from shellfish_core.analysis.population.relations import QUANTITIES, RADIUS
from shellfish_core.analysis.population.stacks import stack_profiles
from shellfish_core.analysis.population.table import (
    alignment_excess,
    binned_medians,
    ellipsoid_region,
)
from shellfish_core.numerics.arrays import Floats

_PUBLISHED = ("paper", "more15", "diemer20")
_HALOS = Ink("Halos", theme.SMOOTHED.color, marker="circle")
_LEFT_OUT_MARKERS = ("ring", "square", "triangle", "diamond", "x")
# On paper, black sets the medians apart from the models, in greyscale too.
_MEDIANS = replace(MEDIANS, color=BLACK, width=2, marker="square")


def relation(
    halos: Halos,
    quantity: str = RADIUS,
    *,
    colour: str | None = "nu",
    models: Sequence[str] = _PUBLISHED,
    medians: bool = True,
    refit: Refit | Mapping[str, Any] | None = None,
    xlim: Limits | None = None,
    ylim: Limits | None = None,
) -> Figure:
    """Draw "r_sp_ratio", "m_sp_ratio" or "delta_sp" against the accretion rate, with the models.

    If no halo has an accretion rate, it is drawn against mass. The models need a cosmology.
    """
    check_choice("quantity", quantity, QUANTITIES)
    models = [models] if isinstance(models, str) else models
    for name in models:
        check_choice("Each of models", name, _PUBLISHED)
    table = prepared(halos)
    against = "gamma" if table["gamma"].notna().any() else "m200m"
    x, y = plotted(table, against), plotted(table, quantity)
    typical = table[table["used"]] if table["used"].any() else table
    refitted = refit.coefficients if isinstance(refit, Refit) else refit
    found = model_curves(typical, quantity, cosmologies(table), refitted)
    curves = found.table if found else pd.DataFrame(columns=["gamma", *MODELS], dtype=float)
    low, high, across, up = quantities.relation_frame(x, y, curves, quantity)
    layers = _halo_points(table, x, y, colour)
    for name in (*models, "refit"):
        ink = MODELS[name][0]
        if curves[name].notna().any():
            if name == "paper":
                ink = replace(ink, label="Mansfield 2017")
                layers.insert(0, band(curves["gamma"], low, high, ink, "Scatter", legend=False))
            layers.append(line(curves["gamma"], curves[name], ink))
    about = {"models_at_nu": found.nu, "models_at_redshift": found.redshift} if found else {}
    layers += _medians(table, x, y) if medians else []
    return _panel(layers, table, against, quantity, about, **_frame(xlim, ylim, across, up))


def pairs(
    halos: Halos,
    x: str = "m200m",
    y: str = RADIUS,
    *,
    colour: str | None = "nu",
    xlim: Limits | None = None,
    ylim: Limits | None = None,
) -> Figure:
    """Draw one column against another, with binned medians."""
    check_choice("x", x, COLUMNS)
    check_choice("y", y, COLUMNS)
    table = prepared(halos, x, y)
    table = table if quantities.SHAPE_COLUMNS.isdisjoint((x, y)) else for_shapes(table)
    across, up = plotted(table, x), plotted(table, y)
    layers = [*_halo_points(table, across, up, colour), *_medians(table, across, up)]
    return _panel(layers, table, x, y, {}, **_frame(xlim, ylim, limits(across), limits(up)))


def shapes(
    halos: Halos,
    *,
    colour: str | None = "nu",
    xlim: Limits | None = None,
    ylim: Limits | None = None,
) -> Figure:
    """Draw the shells' asphericity against their ellipticity, over the band of ellipsoids."""
    names = "ellipticity", "asphericity"
    table = for_shapes(prepared(halos, *names))
    x, y = (plotted(table, name) for name in names)
    region = band(*ellipsoid_region(), theme.RAW, "Ellipsoids", alpha=0.5)
    layers = [region, *_halo_points(table, x, y, colour)]
    return _panel(layers, table, *names, {}, **_frame(xlim, ylim, limits(x, [0]), limits(y, [0])))


def alignment(halos: Halos, *, xlim: Limits | None = None, ylim: Limits | None = None) -> Figure:
    """Draw the excess over chance of each angle between the shell's and the halo's major axes."""
    every = for_shapes(prepared(halos, "alignment"))
    angles = _counted(every)["alignment"].dropna()
    bins = alignment_excess(angles.to_numpy(float))
    x = bins[["from", "to"]].to_numpy().ravel()
    xi, error = (bins[name].to_numpy().repeat(2) for name in ("xi", "xi_err"))
    layers = [
        band(x, (xi - error).clip(-1), xi + error, MEDIANS, "Poisson error"),
        line([0, 90], [0, 0], theme.R200M, "Chance"),
        line(x, xi, _MEDIANS, _count(len(angles), len(every))),
    ]
    return panel(
        layers,
        *quantities.ALIGNMENT_LABELS,
        **_frame(xlim, ylim, (0, 90), limits(xi + error, [-1, 1])),
        xticks={angle: str(angle) for angle in range(0, 91, 15)},
        about={"halos_used": len(angles)},
    )


def stacks(
    halos: Halos, view: str = "slope", *, xlim: Limits | None = None, ylim: Limits | None = None
) -> Figure:
    """Draw the "slope" or the "density" of the stacked mean and angular median profiles."""
    check_choice("view", view, quantities.STACK_LABELS)
    every = prepared(halos, "profiles")
    table = _counted(every)
    stack, (x_label, usual) = stack_profiles(table), quantities.STACK_RADII
    radii, curves = stack["r_over_r200m"].to_numpy(), quantities.stack_curves(stack, view)
    xlim = common.limits("xlim", xlim, usual, log=True)
    ylim = common.limits("ylim", ylim, limits(*(it[radii > usual[0]] for it in curves.values())))
    layers = [
        line([table[RADIUS].median()] * 2, ylim, replace(theme.SHELL, width=1.5), "Median R_sp"),
        line(radii, curves["mean"], replace(MEAN, dash=(6, 3))),
        line(radii, curves["median"], MEDIAN, "Angular median"),
    ]
    return panel(
        layers,
        x_label,
        quantities.STACK_LABELS[view],
        xlim=xlim,
        ylim=ylim,
        logx=True,
        xticks={radius: f"{radius:g}" for radius in (0.3, 0.5, 1, 2, 3)},
        title=_count(len(table), len(every)),
        about={"halos_used": len(table)},
    )


def _frame(xlim: Limits | None, ylim: Limits | None, across: Limits, up: Limits) -> dict[str, Any]:
    return {"xlim": common.limits("xlim", xlim, across), "ylim": common.limits("ylim", ylim, up)}


def _count(used: int, total: int) -> str:
    return f"{used:,} of " * (used < total) + ("1 halo" if total == 1 else f"{total:,} halos")


def _counted(table: pd.DataFrame) -> pd.DataFrame:
    return table[table["used"] & table["chosen"]]


def _halo_points(table: pd.DataFrame, x: Floats, y: Floats, colour: str | None) -> list[Figure]:
    """Hollow marks are left out of the statistics, and pale ones lie outside a selection."""
    known, size = np.isfinite(x + y), 7 if len(table) < 300 else 3
    used, chosen = table["used"].to_numpy(bool), table["chosen"].to_numpy(bool)
    shades = np.full(len(table), np.nan)
    if colour is not None:
        check_choice("colour", colour, (name for name in COLUMNS if name in table))
        shades = plotted(table, colour)
    layers, shaded, keyed = [], np.isfinite(shades), False
    reasons = table["left_out"].fillna("")[known & ~used].value_counts().index
    for reason, marker in zip(reasons, cycle(_LEFT_OUT_MARKERS)):
        part = known & ~used & (table["left_out"].fillna("") == reason).to_numpy(bool)
        ink = Ink(f"Left out: {reason}" if reason else "Left out", theme.RAW.color, marker=marker)
        layers.append(points(x[part], y[part], ink, size=size, hollow=marker != "x"))
    for among, alpha in ((~chosen, 0.3), (chosen, 1)):
        if (part := known & used & among & ~shaded).any():
            layers.append(points(x[part], y[part], _HALOS, size=size, alpha=alpha, legend=False))
    for among, alpha in ((chosen, 1), (~chosen, 0.3)):
        if colour and (part := known & used & among & shaded).any():
            scale = quantities.colour_scale(colour, shades[used])
            look: dict[str, Any] = {"size": size, "alpha": alpha, "colorbar": not keyed}
            layers.append(coloured_points(x[part], y[part], shades[part], scale, **look))
            keyed = True
    return layers


def _medians(table: pd.DataFrame, x: Floats, y: Floats) -> list[Figure]:
    used = table["used"].to_numpy(bool)
    if (bins := binned_medians(x[used], y[used])).empty:
        return []
    return [
        band(bins["x"], bins["median_low"], bins["median_high"], MEDIANS, "Errors", legend=False),
        line(bins["x"], bins["median"], _MEDIANS),
        points(bins["x"], bins["median"], _MEDIANS, "Bins", size=6, legend=False),
    ]


def _panel(
    layers: list[Figure], table: pd.DataFrame, x: str, y: str, about: Mapping[str, Any], **more: Any
) -> Figure:
    about = {"halos_used": int(table["used"].sum()), **about}
    labels = COLUMNS[x].label, COLUMNS[y].label
    return panel(layers, *labels, legend="below", legend_columns=3, about=about, **more)
