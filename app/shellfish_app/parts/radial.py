"""A density plot above a slope plot, sharing one logarithmic axis of radius."""

from collections.abc import Mapping
from typing import Any

import panel as pn
from bokeh.core.properties import value
from bokeh.models import BasicTicker, ColumnDataSource, NoOverlap, Range1d
from bokeh.plotting import figure

from shellfish_app.parts import theme
from shellfish_app.parts.sources import make_source

Ticks = Mapping[float, str]


class RadialPair:
    """Two figures, `density` and `slope`. A log axis is given as a range and its ticks."""

    def __init__(
        self,
        name: str,
        slope_label: str,
        *,
        radii: tuple[Range1d, Ticks],
        densities: tuple[Range1d, Ticks],
        slopes: Range1d,
        **options: Any,
    ) -> None:
        options |= {"x_range": radii[0], "x_axis_type": "log"}
        options |= {"min_border_left": 62, "min_border_right": 8}
        self.density = theme.make_figure(
            name, "", "ρ / ρ_m", y_range=densities[0], y_axis_type="log", **options
        )
        self.slope = theme.make_figure(
            f"{name}.slopes", "r / R200m", slope_label, y_range=slopes, **options
        )
        self.density.xaxis.visible = False
        theme.set_ticks(self.density.yaxis, densities[1])
        self.slope.yaxis.ticker = BasicTicker(desired_num_ticks=3, num_minor_ticks=0)
        for plot in self.plots:
            theme.set_ticks(plot.xaxis, radii[1])
            plot.axis.major_label_policy = NoOverlap(min_distance=2)
            plot.xgrid.visible = False
            plot.ygrid.update(axis=plot.yaxis[0], ticker=None)

    @property
    def plots(self) -> tuple[figure, figure]:
        return self.density, self.slope

    def panes(self) -> list[pn.Column]:
        """Give the figures for a column. The lower is taller by the height of its axis."""
        # The share of the height is set on a wrapper, since it has no effect on a plot's own pane.
        return [
            pn.Column(
                theme.pane(plot),
                styles={"flex": f"1 1 {basis}px", "min-height": "0"},
                sizing_mode="stretch_both",
                margin=0,
            )
            for plot, basis in zip(self.plots, (0, 38), strict=True)
        ]

    def add_band(self, name: str, ink: theme.Ink, alpha: float) -> ColumnDataSource:
        """Shade both figures between the radii `x` and `end` of the source that is returned."""
        source = make_source(name, "x", "end")
        for plot in self.plots:
            plot.vstrip(x0="x", x1="end", source=source, color=ink.color, alpha=alpha, line_width=0)
        return source

    def add_rules(self, name: str, ink: theme.Ink) -> ColumnDataSource:
        """Draw vertical lines in both figures, at the radii `x` of the returned source."""
        source = make_source(name, "x")
        dashes: Any = value(list(ink.dash))
        for plot in self.plots:
            plot.vspan(x="x", source=source, line_color=ink.color, line_width=2, line_dash=dashes)
        return source
