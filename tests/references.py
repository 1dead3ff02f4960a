"""Slow, plain versions of the finder's kernels."""

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import convolve, map_coordinates
from scipy.signal import argrelmax, savgol_filter


def brute_force_profiles(offsets, weights, directions, params):
    """Test every sphere against every ray, and share its chord among the bins."""
    edges = np.linspace(np.log(params.r_min), np.log(params.r_max), params.n_bins + 1)
    offsets = offsets.astype(float)
    profiles = []
    for direction in directions.reshape(-1, 3):
        along = offsets @ direction
        half_chord = np.sqrt((params.r_kernel**2 - (offsets**2).sum(1) + along**2).clip(0))
        enter, leave = (np.log((along + s * half_chord).clip(1e-9))[:, None] for s in (-1, 1))
        overlap = (np.minimum(leave, edges[1:]) - np.maximum(enter, edges[:-1])).clip(0)
        profiles.append(weights @ overlap / (edges[1] - edges[0]))
    return np.reshape(profiles, (*directions.shape[:2], -1))


def smooth(density, params):
    logs = np.log(np.maximum(density.astype(float), params.background))
    width = np.log(params.r_max / params.r_min) / params.n_bins
    return [
        savgol_filter(logs, params.window, 4, deriv=deriv, delta=width, mode="nearest")
        for deriv in (0, 1)
    ]


def steepest_bin(values, slopes):
    dips = [k for k in argrelmax(-slopes)[0] if slopes[k] < 0 and values[k] < values[:k].min()]
    return min(dips, key=lambda k: slopes[k], default=-1)


def periodic_loop(anchors):
    middles = (np.arange(len(anchors) + 1) + 0.5) / len(anchors)
    return CubicSpline(middles, [*anchors, anchors[0]], bc_type="periodic")


def filter_plane(radii, h, levels):
    """Give the loop on each ray, and which candidates are kept."""
    turns = np.arange(len(radii)) / len(radii)
    grid = np.linspace(0, np.nanmax(radii), 100)

    def maxima(wedge, count):
        members = radii[(np.floor(turns * count) == wedge) & np.isfinite(radii)]
        return grid[argrelmax(np.exp(-(((grid[:, None] - members) / h) ** 2)).sum(1))]

    anchors = [maxima(0, 1)[0]]
    for level in range(1, levels + 1):
        loop, parents, anchors = periodic_loop(anchors), anchors, []
        for wedge in range(2**level):
            parent, peaks = parents[wedge // 2], maxima(wedge, 2**level)
            reachable = peaks if level == 1 else peaks[abs(peaks - parent) < h]
            on_loop = peaks[abs(peaks - loop((wedge + 0.5) / 2**level)) < h]
            if len(reachable):
                anchors.append(reachable[np.argmin(abs(reachable - parent))])
            else:
                anchors.append(on_loop[-1] if len(on_loop) else parent)
    loop = periodic_loop(anchors)(turns)
    return loop, abs(radii - loop) < h / 2


def direct_grid_profiles(offsets, weights, mesh, r_kernel, points):
    """Cloud-in-cell, a convolution with the pixelised sphere and interpolation, with no FFT."""
    places = offsets / mesh.cell + mesh.size // 2
    field, corners = np.zeros((mesh.size,) * 3), np.floor(places).astype(int)
    for step in np.ndindex(2, 2, 2):
        shares = (1 - np.abs(places - corners - step)).prod(axis=1)
        np.add.at(field, tuple((corners + step).T), weights * shares)
    radius = r_kernel / mesh.cell
    distance = np.linalg.norm(np.mgrid[-8:9, -8:9, -8:9], axis=0)
    sphere = np.clip(np.sqrt(radius**2 - 25 / 12) + 0.5 - distance, 0, 1)
    smoothed = convolve(field, sphere * 4 / 3 * np.pi * radius**3 / sphere.sum(), mode="wrap")
    return map_coordinates(
        smoothed, np.moveaxis(points, -1, 0) / mesh.cell + mesh.size // 2, order=1
    )
