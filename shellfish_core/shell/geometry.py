"""Volume, area and axes of a surface, by quadrature over the sphere of directions."""

from functools import cache
from typing import NamedTuple

import numpy as np

from shellfish_core.numerics.arrays import Floats
from shellfish_core.shell.basis import design_matrix, evaluate, order_of

_N_RINGS = 40
_AXIS_ITERATIONS = 60
_AXIS_TOLERANCE = 1e-9
# The search for an extreme radius tries these steps across each patch of these widths, in radians.
_PATCH_STEPS = np.mgrid[-1:1:9j, -1:1:9j].reshape(2, -1)
_PATCH_WIDTHS = (0.1, 0.025, 0.006, 0.0015)


class Quadrature(NamedTuple):
    """Gauss-Legendre rings: directions, their solid angles, and two tangents at each."""

    directions: Floats
    weights: Floats
    tangents: Floats


@cache
def quadrature() -> Quadrature:
    cosines, ring_weights = np.polynomial.legendre.leggauss(_N_RINGS)
    azimuths = (np.arange(2 * _N_RINGS) + 0.5) * np.pi / _N_RINGS
    z, azimuth = (grid.ravel() for grid in np.meshgrid(cosines, azimuths, indexing="ij"))
    ring = np.sqrt(1 - z**2)
    directions = np.column_stack([ring * np.cos(azimuth), ring * np.sin(azimuth), z])
    east = np.column_stack([-np.sin(azimuth), np.cos(azimuth), np.zeros_like(z)])
    weights = np.repeat(ring_weights, len(azimuths)) * np.pi / _N_RINGS
    return Quadrature(directions, weights, np.array([east, np.cross(directions, east)]))


@cache
def _terms(order: int) -> tuple[Floats, Floats]:
    """Give the terms at the quadrature's directions, and their slopes along its tangents.

    The directions are the last axis, so that sums over the terms vectorise.
    """
    directions, _, tangents = quadrature()
    # Complex-step differentiation, which is exact to rounding for a polynomial.
    step = 1e-20
    stepped = np.array([design_matrix(directions + 1j * step * way, order) for way in tangents])
    stepped = stepped.swapaxes(1, 2)
    return stepped[0].real.copy(), (stepped.imag / step).copy()


def node_radii(coefficients: Floats) -> Floats:
    """Give the series at the quadrature's directions; it may be negative."""
    radii: Floats = np.einsum("tn,t->n", _terms(order_of(coefficients))[0], coefficients)
    return radii


def volume(coefficients: Floats) -> float:
    radii = node_radii(coefficients).clip(0)
    return float(np.sum(quadrature().weights * radii * radii * radii) / 3)


def extreme_radius(coefficients: Floats, sign: int) -> float:
    """Give the largest radius for a `sign` of 1, or the smallest for -1.

    The search starts at the best of the quadrature's directions, and closes in on finer patches.
    """
    node = np.argmax(sign * node_radii(coefficients))
    best = quadrature().directions[node]
    patch = quadrature().tangents[:, node].T @ _PATCH_STEPS
    for width in _PATCH_WIDTHS:
        trials = best[:, None] + width * patch
        units = trials / np.sqrt(np.einsum("in,in->n", trials, trials))
        radii = evaluate(coefficients, order_of(coefficients), *units)
        chosen = np.argmax(sign * radii)
        best = trials[:, chosen]
    return float(radii[chosen])


def volume_gradient(coefficients: Floats) -> Floats:
    """Give the volume's derivative by each coefficient."""
    patches = quadrature().weights * node_radii(coefficients).clip(0) ** 2
    gradient: Floats = np.einsum("n,tn->t", patches, _terms(order_of(coefficients))[0])
    return gradient


def area_elements(coefficients: Floats) -> Floats:
    """Give the area that belongs to each of the quadrature's directions."""
    radii = node_radii(coefficients).clip(0)
    slopes = np.einsum("wtn,t->wn", _terms(order_of(coefficients))[1], coefficients)
    areas: Floats = quadrature().weights * radii * np.sqrt(radii**2 + (slopes**2).sum(axis=0))
    return areas


def principal_axes(coefficients: Floats) -> tuple[Floats, Floats]:
    """Give a ≥ b ≥ c of the ellipsoid with the surface's second moments, and their directions."""
    areas = area_elements(coefficients)
    shares = areas / areas.sum()
    points = np.multiply(quadrature().directions.T, node_radii(coefficients).clip(0), order="C")
    points -= np.einsum("n,in->i", shares, points)[:, None]
    moments, vectors = np.linalg.eigh(np.einsum("in,jn->ij", points * shares, points))
    directions = vectors.T[::-1]
    # An axis's sign is arbitrary. Make its largest component positive, so refits do not flip it.
    directions *= np.sign(directions[np.arange(3), np.abs(directions).argmax(axis=1)])[:, None]
    return ellipsoid_with_moments(moments[::-1]), directions


def ellipsoid_with_moments(moments: Floats) -> Floats:
    """Find the semi-axes of the ellipsoid whose uniform surface has these mean squares."""
    axes: Floats = np.sqrt(3 * moments)
    for _ in range(_AXIS_ITERATIONS):
        correction = np.sqrt(moments / ellipsoid_surface(axes)[1])
        axes = axes * correction
        if np.abs(correction - 1).max() < _AXIS_TOLERANCE:
            break
    return axes


def ellipsoid_surface(axes: Floats) -> tuple[float, Floats]:
    """Give an ellipsoid's area, and the area-weighted mean square along each axis."""
    squares, weights = _octant()
    areas = weights * axes.prod() * np.sqrt(squares @ axes**-2)
    return float(8 * areas.sum()), axes**2 * (areas @ squares) / areas.sum()


@cache
def _octant() -> tuple[Floats, Floats]:
    directions, weights, _ = quadrature()
    inside = (directions > 0).all(axis=1)
    return directions[inside] ** 2, weights[inside]
