"""The shell finder: a module for each step. Lengths are in R200m."""

from shellfish_core.finder.pipeline import can_reuse_profiles, find_shell, fit_halo
from shellfish_core.finder.result import Fit
from shellfish_core.finder.startup import is_compiled, warm_up

# Raise this whenever the same particles and parameters would give another row of the catalog.
# Stored results of other revisions are kept, but not reused.
REVISION = 3

__all__ = [
    "REVISION",
    "Fit",
    "can_reuse_profiles",
    "find_shell",
    "fit_halo",
    "is_compiled",
    "warm_up",
]
