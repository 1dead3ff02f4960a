"""Draw the manual's figures from the demo halos: python tools/picture_shells.py [NAME ...]."""

import argparse
import tempfile
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from picture_files import opened, save_picture
from shellfish_app import plots
from shellfish_app.plots.contact import contact_sheet
from shellfish_app.plots.files import to_bytes
from shellfish_app.plots.style import Figure, sheet
from shellfish_core import Fit, Params, Simulation, assess, load

# A sharp edge on most sides, and a filament that the filter must ignore.
TEACHING_HALO = 3
CANDIDATES = ("rejected", "kept", "shell")
VARIED: dict[str, tuple[float, ...]] = {
    "eta": (2, 10, 40),
    "r_kernel": (0.05, 0.2, 0.6),
    "window": (21, 121, 241),
    "levels": (0, 3, 6),
    "order": (1, 3, 6),
    "r_max": (1.2, 2, 3),
    "r_min": (0.05, 0.3, 1),
    "background": (0.001, 0.5, 100),
    "n_planes": (4, 12, 100),
}
PIXELS = 1200


class Example(NamedTuple):
    """A demo halo, the parameters that spoil its shell, and the plane that shows it best."""

    halo: int
    changes: Mapping[str, float] = {}
    plane: str = "xy"


SOUND = [Example(2000), Example(7), Example(1033)]
FAILED = [Example(1035), Example(1033, {"r_kernel": 0.2}), Example(9, {"eta": 1}, "xz")]
UNCLEAR = [Example(1072), Example(1075), Example(2)]


def fitted(demo: Simulation, halo: int, **changes: Any) -> Fit:
    return demo.fit(halo, replace(Params(r_kernel="auto"), **changes))


def examples(demo: Simulation, cases: list[Example]) -> Figure:
    panels: list[Figure] = []
    for halo, changes, plane in cases:
        fit = fitted(demo, halo, **changes)
        name = ", ".join(
            [f"Halo {halo}", *(f"{key} = {value:g}" for key, value in changes.items())]
        )
        title = f"{name}\nsuspicion {assess(fit).suspicion:.2f}"
        last = len(panels) == len(cases) - 1
        panels.append(
            plots.density_slice(fit, plane, layers=("shell", "r200m"), title=title, colorbar=last)
        )
    return sheet(panels, len(panels))


def varied(demo: Simulation, name: str) -> Figure:
    panels = []
    for value in VARIED[name]:
        fit = fitted(demo, TEACHING_HALO, **{name: value})
        title = f"{name} = {value:g}\nR_sp = {fit.unit_shell.r_sp:.2f} R200m"
        panels.append(plots.density_slice(fit, layers=CANDIDATES, title=title, colorbar=False))
    return sheet(panels, len(panels))


def shell(demo: Simulation) -> Figure:
    fit = fitted(demo, TEACHING_HALO)
    bare = plots.density_slice(fit, layers=["r200m"], title="A halo", colorbar=False)
    drawn = plots.density_slice(fit, layers=["r200m", "shell"], title="Its splashback shell")
    return sheet([bare, drawn], 2)


def orbiting(demo: Simulation) -> Figure:
    fit = fitted(demo, 7)
    every = plots.density_slice(fit, layers=["shell"], title="All matter", colorbar=False)
    return sheet(
        [every, plots.density_slice(fit, layers=["shell"], orbiting=True, title="Orbiting matter")],
        2,
    )


def steps(demo: Simulation) -> Figure:
    fit = fitted(demo, TEACHING_HALO)
    cut = plots.density_slice(fit, layers=["ray", *CANDIDATES], ray=160, colorbar=False)
    return sheet([cut, plots.sightline(fit, ray=160)[1]], 2)


def profile_check(demo: Simulation) -> Figure:
    cases: dict[str, dict[str, Any]] = {
        "Sound": {},
        "Too small, r_kernel = 0.04": {"r_kernel": 0.04},
        "Too large, eta = 1": {"eta": 1},
    }
    return contact_sheet(
        [plots.profiles(fitted(demo, 9, **it), title=title) for title, it in cases.items()], ""
    )


FIGURES: dict[str, Callable[[Simulation], Figure]] = {
    "shell": shell,
    "steps": steps,
    "orbiting": orbiting,
    "overview": lambda demo: plots.overview(fitted(demo, TEACHING_HALO), ray=160),
    "sound": partial(examples, cases=SOUND),
    "failed": partial(examples, cases=FAILED),
    "unclear": partial(examples, cases=UNCLEAR),
    "profile-check": profile_check,
    **{f"vary-{name}": partial(varied, name=name) for name in VARIED},
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(FIGURES)}; all by default")
    names = parser.parse_args().names or FIGURES
    with tempfile.TemporaryDirectory() as workspace:
        demo = load(workspace=workspace, progress=False)
        for name in names:
            save_picture(name, opened(to_bytes(FIGURES[name](demo), "png"), PIXELS))


if __name__ == "__main__":
    main()
