"""Checks of the arrays and numbers that callers pass to the public functions."""

import numpy as np
from numpy.typing import ArrayLike

from shellfish_core.errors import InputError
from shellfish_core.numerics.arrays import Floats


def as_numbers(name: str, values: ArrayLike) -> Floats:
    try:
        array = np.asarray(values)
        return array if array.dtype.kind in "fiu" else np.asarray(values, np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be numeric: {error}.") from error


def as_length(name: str, value: float) -> float:
    length = as_numbers(name, value)
    if length.size != 1 or not 0 < length.item() < np.inf:
        raise InputError(f"{name} must be one positive, finite number, not {value}.")
    return float(length.item())


def as_masses(masses: ArrayLike, count: int) -> Floats:
    mass = as_numbers("masses", masses)
    if mass.shape not in {(), (count,)}:
        raise InputError(
            f"masses must be one number or one for each of the {count:,} particles, "
            f"not of shape {mass.shape}."
        )
    if mass.size and not (mass.min() > 0 and np.isfinite(mass.max())):
        raise InputError("masses must all be positive and finite.")
    return mass


def as_rows(name: str, values: ArrayLike) -> Floats:
    rows = as_numbers(name, values)
    if rows.ndim != 2 or rows.shape[1] != 3:
        raise InputError(f"{name} must have shape (N, 3), not {rows.shape}.")
    return rows


def as_center(center: ArrayLike) -> Floats:
    origin = as_numbers("center", center).astype(np.float64)
    if origin.shape != (3,) or not np.isfinite(origin).all():
        raise InputError(f"center must be three finite numbers, not {origin.tolist()}.")
    return origin


def as_r200m(r200m: float) -> float:
    return as_length("The radius r200m", r200m)


def as_box_size(box_size: float | None) -> float | None:
    return None if box_size is None else as_length("box_size", box_size)
