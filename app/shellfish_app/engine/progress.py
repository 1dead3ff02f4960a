"""When a fit's progress is worth showing."""

from collections.abc import Callable
from time import monotonic

# Seconds before the first report, and between reports.
SILENCE, INTERVAL = 1.0, 0.4
# A bar that first appeared with more than this share done would be gone again at once.
_NEARLY_DONE = 0.7


def sparingly(report: Callable[[float], object]) -> Callable[[float], None]:
    """Pass on the share of some work that is done, a few times a second and only if it is long."""
    due, begun = monotonic() + SILENCE, False

    def note(share: float) -> None:
        nonlocal due, begun
        if monotonic() >= due and (begun or share <= _NEARLY_DONE):
            due, begun = monotonic() + INTERVAL, True
            report(share)

    return note
