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
# In print, black sets the medians apart from the models, in greyscale too.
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
    """Draw the halos' splashback radius, mass or overdensity against their accretion rate Γ.

    If no halo has an accretion rate, the horizontal axis is M200m. The grey band is the scatter of
    the paper's model, and the orange band is the error of the binned medians.

    Parameters
    ----------
    halos : Simulation or pandas.DataFrame or list of Fit
        The halos, in any form that `halo_table` takes, or a table that it has made.
    quantity : str, optional
        "r_sp_ratio" for R_sp / R200m, "m_sp_ratio" for M_sp / M200m, or "delta_sp" for Δ_sp.
    colour : str or None, optional
        The column that colours the points, among those that `pairs` takes. The default is the peak
        height, and None gives one colour.
    models : list of str, optional
        The published models to draw: any of "paper", "more15" and "diemer20". They need a
        cosmology, so pass a catalog from a file through `population_table` first.
    medians : bool, optional
        Whether to draw the medians of bins with equal numbers of halos.
    refit : Refit or dict, optional
        The result of `refit_relations`, or its `coefficients`, to draw as one more model.
    xlim, ylim : tuple of float, optional
        The limits of each axis, in the values that it shows. By default they suit the data.

    Returns
    -------
    holoviews.Overlay
        One panel.

    Raises
    ------
    InputError
        If no halo has a shell, or there is no such quantity, column or model.

    Examples
    --------
    >>> from shellfish_app import plots
    >>> from shellfish_core import load
    >>> figure = plots.relation(load(ids=[11, 16]), "m_sp_ratio", models=["paper"])
    >>> [layer.label for layer in figure if layer.label]
    ['Scatter', 'Mansfield 2017']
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
    """Draw one property of the halos against another, with binned medians.

    Parameters
    ----------
    halos : Simulation or pandas.DataFrame or list of Fit
        The halos, in any form that `halo_table` takes, or a table that it has made.
    x, y : str, optional
        The columns for the two axes: "nu", "gamma", "m200m", "n200m", "redshift", "omega_m",
        "r_sp_ratio", "m_sp_ratio", "delta_sp", "ellipticity", "asphericity", "alignment",
        "suspicion" or "kept_fraction", or one of the catalog's sizes, such as "r200m", "r_sp" or
        "m_sp". Masses, particle counts and "rho_sp" are shown as their log₁₀.
    colour : str or None, optional
        The column that colours the points, or None for one colour.
    xlim, ylim : tuple of float, optional
        The limits of each axis, in the values that it shows. By default they suit the data.

    Returns
    -------
    holoviews.Overlay
        One panel.

    Raises
    ------
    InputError
        If no halo has a shell, or there is no such column.

    Examples
    --------
    >>> from shellfish_app import plots
    >>> from shellfish_core import load
    >>> figure = plots.pairs(load(ids=[11, 16]), "gamma", "r_sp_ratio")
    >>> print(figure.values()[-1].dimension_values(0).round(2))
    [0.89 1.98]
    """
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
    """Draw the shells' asphericity against their ellipticity, over the band that ellipsoids fill.

    Parameters
    ----------
    halos : Simulation or pandas.DataFrame or list of Fit
        The halos, in any form that `halo_table` takes, or a table that it has made.
    colour : str or None, optional
        The column that colours the points, among those that `pairs` takes. The default is the peak
        height, and None gives one colour.
    xlim, ylim : tuple of float, optional
        The limits of each axis, in the values that it shows. By default they suit the data.

    Returns
    -------
    holoviews.Overlay
        One panel.

    Raises
    ------
    InputError
        If no halo has a shell, or there is no such column.

    Examples
    --------
    Halo 1019 has too few particles for its shape to count.

    >>> from shellfish_app import plots
    >>> from shellfish_core import load
    >>> figure = plots.shapes(load(ids=[16, 1019]))
    >>> [layer.label for layer in figure if layer.label]
    ['Ellipsoids', 'Left out: shape unreliable']
    """
    names = "ellipticity", "asphericity"
    table = for_shapes(prepared(halos, *names))
    x, y = (plotted(table, name) for name in names)
    region = band(*ellipsoid_region(), theme.RAW, "Ellipsoids", alpha=0.5)
    layers = [region, *_halo_points(table, x, y, colour)]
    return _panel(layers, table, *names, {}, **_frame(xlim, ylim, limits(x, [0]), limits(y, [0])))


def alignment(halos: Halos, *, xlim: Limits | None = None, ylim: Limits | None = None) -> Figure:
    """Draw how well the shells' major axes align with those of the inner halos.

    The figure is a histogram of the angle between the two axes, as its excess over what random
    directions would give.

    Parameters
    ----------
    halos : Simulation or pandas.DataFrame or list of Fit
        A simulation, its fits, or a table made from either. A catalog of shells lacks the data for
        this figure.
    xlim, ylim : tuple of float, optional
        The limits of the angle in degrees, and of the excess.

    Returns
    -------
    holoviews.Overlay
        One panel.

    Raises
    ------
    InputError
        If no halo has a shell, or the table has no column `alignment`.

    Examples
    --------
    >>> from shellfish_app import plots
    >>> from shellfish_core import load
    >>> figure = plots.alignment(load(ids=[11, 16]))
    >>> [layer.label for layer in figure if layer.label]
    ['Poisson error', 'Chance', '2 halos']
    """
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
    """Draw the halos' stacked mean and angular median profiles, as `stack_profiles` gives them.

    Parameters
    ----------
    halos : Simulation or pandas.DataFrame or list of Fit
        A simulation, its fits, or a table made from either. A catalog of shells lacks the data for
        this figure.
    view : str, optional
        "slope" for d ln ρ / d ln r, or "density" for log₁₀ of the density over the universe's mean.
    xlim, ylim : tuple of float, optional
        The limits of the radius in R200m, and of the quantity that `view` chooses.

    Returns
    -------
    holoviews.Overlay
        One panel.

    Raises
    ------
    InputError
        If no halo has a shell, the table holds no profiles, or there is no such view.

    Examples
    --------
    >>> from shellfish_app import plots
    >>> from shellfish_core import load
    >>> figure = plots.stacks(load(ids=[11, 16]), "density")
    >>> [layer.label for layer in figure if layer.label]
    ['Median R_sp', 'Mean', 'Angular median']
    """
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
