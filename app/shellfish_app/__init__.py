"""The command line, the app and the figures of Shellfish. `explore` and `plots` are public."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from shellfish_app import plots
    from shellfish_app.notebook import explore

__all__ = ["explore", "plots"]


def __getattr__(name: str) -> Any:
    # Import these lazily: both need Panel, which would add seconds to `shellfish --help`.
    if name == "plots":
        return import_module("shellfish_app.plots")
    if name != "explore":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from shellfish_app.notebook import explore

    return explore
