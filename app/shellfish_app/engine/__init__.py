"""What all browser tabs share: the halos, the cache of fits and the threads that make them."""

from shellfish_app.engine.engine import Engine
from shellfish_app.engine.fitter import Result

__all__ = ["Engine", "Result"]
