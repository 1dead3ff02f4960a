"""The Penna-Dines terms x^i y^j z^k of a unit vector, at index i + j·order + k·order²."""

import math

import numpy as np

from shellfish_core.numerics.arrays import Floats
from shellfish_core.numerics.parallel import inline_kernel, vector_kernel


def order_of(coefficients: Floats) -> int:
    """Give the order of a surface, which has 2 order² coefficients."""
    return math.isqrt(len(coefficients) // 2)


def design_matrix(directions: Floats, order: int) -> Floats:
    """Evaluate every term at (N, 3) vectors, real or complex: (N, 2 order²)."""
    k, j, i = np.indices((2, order, order)).reshape(3, -1)
    x, y, z = directions.T[..., None]
    terms: Floats = x**i * y**j * z**k
    return terms


@inline_kernel
def fill_basis(x: float, y: float, z: float, order: int, terms: Floats) -> None:
    """Write every term at one unit vector."""
    y_power = 1.0
    for j in range(order):
        term = y_power
        for i in range(order):
            terms[np.uint64(i + j * order)] = term
            terms[np.uint64(i + (j + order) * order)] = term * z
            term *= x
        y_power *= y


@vector_kernel
def evaluate(coefficients: Floats, order: int, x: Floats, y: Floats, z: Floats) -> Floats:
    """Sum the series at unit vectors by Horner's rule, with the loop over points innermost."""
    total, row = np.zeros(len(x), x.dtype), np.empty(len(x), x.dtype)
    for j in range(order - 1, -1, -1):
        row[:] = 0
        for i in range(order - 1, -1, -1):
            even, odd = coefficients[i + j * order], coefficients[i + (j + order) * order]
            for n in range(len(x)):
                row[n] = row[n] * x[n] + (even + odd * z[n])
        for n in range(len(x)):
            total[n] = total[n] * y[n] + row[n]
    return total
