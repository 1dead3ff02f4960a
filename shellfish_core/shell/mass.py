"""The mass of the particles inside a surface."""

from typing import NamedTuple

import numpy as np
from numpy import float32 as f32

from shellfish_core.numerics.arrays import Floats
from shellfish_core.numerics.parallel import Workers, chunks, vector_kernel
from shellfish_core.shell.basis import evaluate, fill_basis, order_of

_CHUNK = 2**16
_BLOCK = 2**10
# Particles within this many R200m of the surface give the density on it, for the gradient.
_SKIN = 0.02


class EnclosedMass(NamedTuple):
    """Summed weight inside a surface, and its derivative by each coefficient."""

    weight: float
    gradient: Floats


def enclosed_mass(
    coefficients: Floats, coordinates: Floats, weights: Floats, workers: Workers
) -> EnclosedMass:
    """Sum the weights of particles (as in `Halo.kernel_arrays`) inside a surface given in R200m."""
    series, order = coefficients.astype(f32), order_of(coefficients)

    def weigh(part: slice) -> tuple[float, Floats]:
        return _weigh(series, order, coordinates[3 * part.start : 3 * part.stop], weights[part])

    totals, gradients = zip(*workers.map(weigh, chunks(len(coordinates) // 3, _CHUNK)), strict=True)
    return EnclosedMass(sum(totals), np.sum(gradients, axis=0))


@vector_kernel
def _weigh(
    series: Floats, order: int, coordinates: Floats, weights: Floats
) -> tuple[float, Floats]:
    total, gradient, terms = 0.0, np.zeros(len(series)), np.empty(len(series))
    x, y, z, r = (
        np.empty(_BLOCK, f32),
        np.empty(_BLOCK, f32),
        np.empty(_BLOCK, f32),
        np.empty(_BLOCK, f32),
    )
    for start in range(0, len(coordinates) // 3, _BLOCK):
        block = coordinates[3 * start : 3 * (start + _BLOCK)]
        size = len(block) // 3
        for n in range(size):
            px, py, pz = block[3 * n], block[3 * n + 1], block[3 * n + 2]
            r[n] = np.sqrt(px * px + py * py + pz * pz)
            inverse = f32(1) / max(r[n], f32(1e-18))
            x[n], y[n], z[n] = px * inverse, py * inverse, pz * inverse
        edge = evaluate(series, order, x[:size], y[:size], z[:size])
        if len(weights):
            for n in range(size):
                total += weights[start + n] * (r[n] < edge[n])
        else:
            inside = 0
            for n in range(size):
                inside += r[n] < edge[n]
            total += inside
        for n in range(size):
            if abs(r[n] - edge[n]) < f32(_SKIN):
                fill_basis(x[n], y[n], z[n], order, terms)
                weight = (weights[start + n] if len(weights) else 1.0) / (2 * _SKIN)
                for t in range(len(terms)):
                    gradient[t] += weight * terms[t]
    return total, gradient
