"""Radius, mass or overdensity against the accretion rate, beside the published models."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from shellfish_app.parts import controls as ui
from shellfish_app.parts import theme
from shellfish_app.parts.quantities import COLUMNS, MEDIANS, MODELS, NAMES, plotted, relation_frame
from shellfish_app.views.population.base import Axes, Band, Paint, SampleView
from shellfish_app.views.population.points import HaloPoints
from shellfish_app.views.population.sample import Sample, SampleStore
from shellfish_core.analysis.population import relations
from shellfish_core.analysis.population.model_curves import model_curves
from shellfish_core.analysis.population.table import binned_medians

_SYMBOLS = {"sigma8": "σ8", "n_s": "n_s", "omega_b": "Ωb", "h": "h", "omega_lambda": "ΩΛ"}
_TIP = (
    "Each point is a halo. Click one to open it; drag a box or a lasso to list only those inside. "
    "Hover over the legend for each model's definitions of radius and Γ."
)
_CAVEAT = "The models differ in how they define R_sp and Γ: point at their names below. "
_MEDIANS_TIP = "Medians of the halos used, in bins of equal count, with their 68% errors shaded."


class RelationView(SampleView):
    """The paper's main result, for this simulation."""

    def __init__(self, store: SampleStore) -> None:
        super().__init__(store, note_lines=3)
        self._axes = Axes(
            "relation", COLUMNS["gamma"].label, COLUMNS[relations.RADIUS].label, ticks=7
        )
        plot = self._axes.plot
        self._scatter = Band(plot, "relation.scatter", MODELS["paper"][0])
        self._halo_points = HaloPoints(store.state, self._axes, 9, self._note.say)
        self._errors = Band(plot, "relation.errors", MEDIANS, alpha=0.25)
        self._curves = {
            name: theme.Curve(plot, f"relation.{name}", ink) for name, (ink, _) in MODELS.items()
        }
        self._medians = theme.Curve(plot, "relation.medians", MEDIANS)
        plot.scatter(source=self._medians.source, marker="square", size=6, color=MEDIANS.color)
        self._tables: dict[str, pd.DataFrame] = {}
        quantities = {name: NAMES[name] for name in relations.QUANTITIES}
        halos = self._export(lambda s: s.export("gamma", "m200m", "nu", "omega_m", *quantities))
        self._frame(
            "relation",
            "Relation",
            _TIP,
            self._axes.pane,
            self._halo_points.key,
            controls=[ui.choice("quantity", "Quantity", "What to plot.", quantities)],
            legend=[
                ui.toggle("medians", MEDIANS.label, _MEDIANS_TIP, ink=MEDIANS),
                *(ui.toggle(name, ink.label, tip, ink=ink) for name, (ink, tip) in MODELS.items()),
            ],
            exports={
                "halos.csv": halos,
                "medians.csv": self._export(lambda _: self._tables.get("medians")),
                "models.csv": lambda: self._tables.get("models"),
            },
        )
        store.param.watch(self._refresh, "refit")

    def _figure(self, sample: Sample, choices: Mapping[str, Any]) -> tuple[str, dict[str, Any]]:
        models = [name for name in MODELS if name != "refit" and choices[name]]
        options = {"quantity": choices["quantity"], "colour": sample.colour, "models": models}
        if choices["refit"] and (refit := self._store.refit):
            options["refit"] = refit.coefficients
        return "relation", options | {"medians": choices["medians"]}

    def _compute(self, sample: Sample, choices: Mapping[str, Any]) -> Paint:
        table, quantity = sample.table, choices["quantity"]
        no_gamma = int(table["gamma"].isna().sum())
        against = "m200m" if no_gamma == len(table) > 0 else "gamma"
        x, y = plotted(table, against), plotted(table, quantity)
        draw_halos = self._halo_points.prepare(sample, x, y)
        medians = binned_medians(x[sample.used], y[sample.used])
        models, text = self._models(sample, quantity)
        if against == "m200m":
            text = (
                "No halo has an accretion rate Γ, so this is against mass, without the models, "
                "which need Γ. It comes from --history, --trees or a gamma column. "
            )
        elif no_gamma:
            text = f"{no_gamma:,} without Γ not shown. {text}"
        text += _assumptions(sample)
        low, high, x_limits, y_limits = relation_frame(x, y, models, quantity)

        def paint() -> str:
            self._tables = {"medians": medians.rename(columns={"x": against}), "models": models}
            self._axes.frame(
                (COLUMNS[against].label, x_limits), (COLUMNS[quantity].label, y_limits)
            )
            for name, curve in self._curves.items():
                curve.draw(*((models["gamma"], models[name]) if choices[name] else ()))
            self._scatter.draw(*((models["gamma"], low, high) if choices["paper"] else ()))
            bins = medians if choices["medians"] else medians.iloc[:0]
            self._medians.draw(bins["x"], bins["median"])
            self._errors.draw(bins["x"], bins["median_low"], bins["median_high"])
            return draw_halos() + text

        return paint

    def _models(self, sample: Sample, quantity: str) -> tuple[pd.DataFrame, str]:
        table = sample.table[sample.used] if sample.used.any() else sample.table
        refitted = self._store.refit.coefficients if self._store.refit else None
        curves = model_curves(table, quantity, sample.cosmologies, refitted)
        if curves is None:
            empty = pd.DataFrame(columns=["gamma", *MODELS], dtype=float)
            unknown = "No model curves: they need Γ, Ωm and the redshift, and one is unknown. "
            return empty, unknown if len(table) else "No halo has a shell yet."
        text = f"Curves are for z = {curves.redshift:z.2f} and peak height ν = {curves.nu:.2f}"
        if curves.n_snapshots > 1:
            text += "; points are from every snapshot"
        return curves.table, f"{text}. {_CAVEAT}"


def _assumptions(sample: Sample) -> str:
    snapshots = sample.table.loc[sample.table["nu"].notna(), "snapshot"].unique()
    assumed = dict.fromkeys(
        f"{_SYMBOLS[name]} = {value:.3g}"
        for snapshot in snapshots
        for name, value in relations.completed(sample.cosmologies[snapshot])[1].items()
    )
    return f"Assumed for ν: {', '.join(assumed)}. " if assumed else ""
