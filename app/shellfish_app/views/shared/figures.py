"""A card's figure for a paper, and the Python that draws it. One `Recipe` gives both."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from functools import partial
from importlib import import_module
from math import isfinite
from pprint import pformat
from typing import Any

from shellfish_app.engine import Engine, Result
from shellfish_app.parts.card import Draft, Export, file_stem
from shellfish_app.state import State
from shellfish_core.finder import Fit
from shellfish_core.params import notable_values
from shellfish_core.workspace.keys import HaloKey

_SCRIPT = '''\
"""Draws a figure exported from Shellfish Explorer, from the workspace that it was showing."""

from shellfish_app import plots
from shellfish_core import {names}

simulation = load({workspace})
{steps}
plots.save(figure, {file}, metadata={metadata})
'''


@dataclass(frozen=True)
class ScriptedValue:
    """An option that cannot be written as a literal. An exported script rebuilds it with `code`."""

    value: Any
    code: str


@dataclass(frozen=True)
class Recipe:
    """The call `plots.<function>(subject, **options)`, to run now or to write as a script.

    Each option is a plain value or a `ScriptedValue`. The app passes `subject` directly. A script
    instead runs the lines of code in `steps`, and passes the expression `argument`.
    """

    engine: Engine
    name: str
    function: str
    subject: Any
    steps: Sequence[str]
    argument: str
    options: Mapping[str, Any]
    metadata: Mapping[str, Any] = field(default_factory=dict)
    gaps: Sequence[str] = ()

    def draw(self) -> Any:
        options = {
            k: it.value if isinstance(it, ScriptedValue) else it for k, it in self.options.items()
        }
        return getattr(_plots(), self.function)(self.subject, **options)

    def file(self, extension: str) -> bytes:
        content: bytes = _plots().files.to_bytes(self.draw(), extension, self.metadata)
        return content

    def script(self) -> str:
        words = [self.argument, *(f"{name}={literal(it)}" for name, it in self.options.items())]
        call = f"figure = plots.{self.function}(\n" + "".join(f"    {it},\n" for it in words) + ")"
        return _SCRIPT.format(
            names="Params, load" if "Params(" in "".join([*self.steps, call]) else "load",
            workspace=_load_arguments(self.engine),
            steps="\n".join([*self.steps, call]),
            file=literal(f"{file_stem(self.name)}-figure.pdf"),
            metadata=literal(dict(self.metadata)),
        )


def figure_exports(recipe: Callable[[], Recipe | None]) -> dict[str, Export]:
    """Offer what is on view as PDF, SVG and Python. `recipe` is called off the event loop."""

    def export(extension: str) -> Draft | None:
        if (found := recipe()) is None:
            return None
        return Draft(found.script() if extension == "py" else found.file(extension), found.gaps)

    files = {"figure.pdf": "pdf", "figure.svg": "svg", "script.py": "py"}
    return {file: partial(export, extension) for file, extension in files.items()}


def fit_recipe(
    engine: Engine, result: Result | None, view: str, function: str, **options: Any
) -> Recipe | None:
    """The recipe that draws exactly the displayed fit, whether saved, a trial or a preview."""
    if result is None or (fit := result.fit) is None:
        return None
    key, steps = result.key, [f"fit = {_fit_code(result.key, fit)}"]
    options = {name: value for name, value in options.items() if value is not None}
    name = f"{halo_name(engine, key)} {view}"
    metadata = {"snapshot": key.snapshot, "halo": int(key.id)}
    return Recipe(engine, name, function, fit, steps, "fit", options, metadata)


def plane_options(state: State) -> dict[str, Any]:
    """Give the plane, the ray and the pinned shell that Inspect's views share."""
    if (section := state.section) is None:
        return {}
    options = {"plane": section.name, "ray": state.ray % len(section.angles)}
    if (pinned := state.pinned) and pinned.fit:
        return options | {"pinned": ScriptedValue(pinned.fit, _fit_code(pinned.key, pinned.fit))}
    return options


def span(axis: Any) -> tuple[float, float]:
    """Give the ends of a Bokeh range, as the user has zoomed it."""
    return round(float(axis.start), 6), round(float(axis.end), 6)


def _load_arguments(engine: Engine) -> str:
    """Name the workspace, and the settings in force if those are not the ones that it stores."""
    root, saved = literal(str(engine.store.root)), engine.saved
    content = json.loads(saved.settings.to_json())
    return f"{root}, settings={literal(content)}" if saved.given else root


def _fit_code(key: HaloKey, fit: Fit) -> str:
    params = params_code(asdict(fit.params))
    return f"simulation.fit({int(key.id)}, {params}, snapshot={literal(key.snapshot)})"


def params_code(values: Mapping[str, Any]) -> str:
    """Write a `Params(...)` call with eta, r_kernel and any values that are not defaults."""
    words = (f"{name}={literal(value)}" for name, value in notable_values(values).items())
    return f"Params({', '.join(words)})"


def halo_name(engine: Engine, key: HaloKey) -> str:
    """Name a halo, with its snapshot if the workspace has several."""
    several = engine.halos.frame["snapshot"].ne(key.snapshot).any()
    return f"{key.snapshot} halo {key.id}" if several else f"halo {key.id}"


def literal(value: Any) -> str:
    """Write a value as a Python literal, so that a user's text cannot become code."""
    if isinstance(value, ScriptedValue):
        return value.code
    return pformat(_plain(value), width=90, compact=True, sort_dicts=False).replace("\n", "\n    ")


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {name: _plain(part) for name, part in value.items()}
    if isinstance(value, list | tuple):
        return (list if isinstance(value, list) else tuple)(map(_plain, value))
    value = value.item() if hasattr(value, "item") else value
    return _NonFinite(value) if isinstance(value, float) and not isfinite(value) else value


class _NonFinite(float):
    """A NaN or infinity whose repr is valid Python, unlike the usual `nan` and `inf`."""

    def __repr__(self) -> str:
        return f"float('{float(self)}')"


def _plots() -> Any:
    # Imported here, since HoloViews would add a second to the app's start.
    return import_module("shellfish_app.plots")
