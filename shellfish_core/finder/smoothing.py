"""Steps 3 and 4: floor the profiles, then smooth ln rho and take its slope."""

from dataclasses import dataclass
from functools import lru_cache
from math import comb
from typing import NamedTuple

import numpy as np
from numpy import float32 as f32

from shellfish_core.finder.fastmath import log
from shellfish_core.finder.profiles import Profiles
from shellfish_core.numerics.arrays import Floats, Ints, freeze
from shellfish_core.numerics.parallel import vector_kernel
from shellfish_core.params import Params

# The number of running sums: one more than the order of the Savitzky-Golay polynomial.
_N_SUMS = 5
# ln rho is rounded to multiples of 1 / _STEPS, so the running sums are exact and cannot drift.
_STEPS = f32(2**19)
_BLOCK, _PADDING = 256, 16


@dataclass(frozen=True, eq=False)
class Sightline:
    """The density profile along one ray, which `Fit.sightline` returns.

    Attributes
    ----------
    radii : numpy.ndarray
        The centres of the bins, in R200m.
    raw : numpy.ndarray
        The density before smoothing, in units of the universe's mean.
    smoothed : numpy.ndarray
        The density after smoothing, in the same unit.
    slope : numpy.ndarray
        d ln ρ / d ln r of the smoothed density.
    floor : float
        The lowest density allowed before smoothing, in the same unit. `background` sets it.
    """

    radii: Floats
    raw: Floats
    smoothed: Floats
    slope: Floats
    floor: float


def make_sightline(profiles: Profiles, plane: int, ray: int, params: Params) -> Sightline:
    plane, ray = range(len(profiles.samples))[plane], range(profiles.samples.shape[1])[ray]
    one, unit = profiles.part(slice(plane, plane + 1), slice(ray, ray + 1)), profiles.sphere_density
    values, slopes = smooth_profiles(one, params)
    raw, smoothed = one.density[0, 0] * unit, np.exp(values[:, 0]) * unit
    return Sightline(profiles.radii, raw, smoothed, slopes[:, 0], params.background * unit)


class Smoothing(NamedTuple):
    """What `smooth_rays` needs besides the samples."""

    lower: Ints
    share: Floats
    floor: f32
    window: int
    weights: Floats


def prepare_smoothing(profiles: Profiles, params: Params) -> tuple[Floats, Smoothing]:
    """Give the samples as (n_rays, n_nodes), and how to smooth them."""
    bin_width = float(np.log(params.r_max / params.r_min) / params.n_bins)
    samples = np.ascontiguousarray(profiles.samples.reshape(-1, len(profiles.nodes)))
    freeze(samples)
    weights = _sum_weights(params.window, bin_width)
    return samples, Smoothing(
        *profiles.interpolation, f32(params.background), params.window, weights
    )


def smooth_profiles(profiles: Profiles, params: Params) -> tuple[Floats, Floats]:
    """Give smoothed ln rho, and d ln rho / d ln r, as (n_bins, n_rays)."""
    return smooth_rays(*prepare_smoothing(profiles, params))


@vector_kernel
def smooth_rays(samples: Floats, how: Smoothing) -> tuple[Floats, Floats]:
    logs = _floored_logs(samples, how.lower, how.share, how.floor)
    return _smooth(logs, how.window, how.weights)


@lru_cache(maxsize=8)
def _sum_weights(window: int, bin_width: float) -> Floats:
    """Write the Savitzky-Golay filter in terms of five nested running sums.

    Sum p weights the bin that entered the window t steps ago by the binomial C(t + p, p). The
    filter's taps are a polynomial in t, of degree 4 for the value and 3 for the slope, so each is a
    linear combination of the sums. The three rows returned are the combinations for the value and
    the slope, and the weights with which a bin leaves each sum.
    """
    powers = np.vander(np.linspace(1, -1, window), _N_SUMS, increasing=True)
    taps = np.linalg.pinv(powers)[:2] / [[1], [window // 2 * bin_width]]
    sums = np.array([[comb(age + p, p) for p in range(_N_SUMS)] for age in range(window)], float)
    mix = np.linalg.lstsq(sums / sums[-1], taps.T, rcond=None)[0].T / sums[-1]
    return np.array([*mix, [comb(window - 1 + p, p) for p in range(_N_SUMS)]])


@vector_kernel
def _floored_logs(samples: Floats, lower: Ints, share: Floats, floor: f32) -> Floats:
    """Floor the (n_los, n_nodes) samples, and return their logs interpolated to (n_bins, n_los).

    Rays are the last axis so that loops over them vectorise.
    """
    n_los, n_nodes = samples.shape
    # Pad the rows, since a power-of-two stride would map them all to a few CPU cache sets.
    turned, row = np.empty((n_nodes, n_los + _PADDING), f32), np.empty(n_nodes, f32)
    for ray in range(n_los):
        for node in range(n_nodes):
            row[node] = log(max(samples[ray, node], floor)) * _STEPS
        for node in range(n_nodes):
            turned[node, ray] = row[node]
    logs = np.empty((len(lower), n_los), f32)
    for k in range(len(lower)):
        below, above, out, weight = turned[lower[k]], turned[lower[k] + 1], logs[k], share[k]
        for ray in range(n_los):
            out[ray] = np.rint(below[ray] + weight * (above[ray] - below[ray])) * (f32(1) / _STEPS)
    return logs


@vector_kernel
def _smooth(logs: Floats, window: int, weights: Floats) -> tuple[Floats, Floats]:
    """Slide the window along all rays at once. Beyond their ends, the end values repeat."""
    (n_bins, n_los), half = logs.shape, window // 2
    values, slopes = np.empty(logs.shape, f32), np.empty(logs.shape, f32)
    (a0, a1, a2, a3, a4), (b0, b1, b2, b3, _), (_, w1, w2, w3, w4) = (
        weights[0],
        weights[1],
        weights[2],
    )
    for start in range(0, n_los, _BLOCK):
        # The sums are of ln rho minus its first value, so they start at zero. They share one array,
        # at fixed offsets, so that the compiler knows that they do not overlap.
        sums, first = np.zeros(_N_SUMS * _BLOCK), logs[0, start : start + _BLOCK]
        for k in range(-half, n_bins):
            entering = logs[min(k + half, n_bins - 1), start:]
            leaving = logs[max(k - half - 1, 0), start:]
            value, slope = values[max(k, 0), start:], slopes[max(k, 0), start:]
            for i in range(len(first)):
                old = np.float64(leaving[i] - first[i])
                sums[i] = s0 = sums[i] + np.float64(entering[i] - leaving[i])
                sums[i + _BLOCK] = s1 = sums[i + _BLOCK] - w1 * old + s0
                sums[i + 2 * _BLOCK] = s2 = sums[i + 2 * _BLOCK] - w2 * old + s1
                sums[i + 3 * _BLOCK] = s3 = sums[i + 3 * _BLOCK] - w3 * old + s2
                sums[i + 4 * _BLOCK] = s4 = sums[i + 4 * _BLOCK] - w4 * old + s3
                value[i] = first[i] + f32(a0 * s0 + a1 * s1 + a2 * s2 + a3 * s3 + a4 * s4)
                slope[i] = b0 * s0 + b1 * s1 + b2 * s2 + b3 * s3
    return values, slopes
