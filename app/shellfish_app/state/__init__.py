"""The state of one browser tab. Nothing here holds a widget."""

from shellfish_app.state.state import State

__all__ = ["State"]
