"""Type aliases for arrays, and a helper that makes arrays read-only."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]


def freeze(*arrays: NDArray[Any]) -> None:
    """Make arrays read-only, since fits and threads share them."""
    for array in arrays:
        array.flags.writeable = False
