"""The `grid` estimator: particles convolved with a top hat by FFT, then sampled."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy  # Its `fft` is slow to import, and comes when it is first used.
from numpy import float32 as f32
from numpy import uint64 as u64
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray

from shellfish_core.errors import InputError
from shellfish_core.finder.planes import Planes
from shellfish_core.halo import Halo
from shellfish_core.numerics.arrays import Floats, freeze
from shellfish_core.numerics.parallel import Workers, chunks, inline_kernel, vector_kernel
from shellfish_core.params import Params
from shellfish_core.sampling import PAPER_KERNEL, PAPER_PARTICLES

_SIZES = (160, 240)
# A wide kernel gets a coarser mesh, so it spans as many cells as the paper's kernel does on 160³.
_COARSE_SIZES, _CELLS_PER_WIDE_KERNEL = (48, 54, 64, 72, 80, 90, 96, 108, 120, 128), 4.7
_CELLS_PER_KERNEL = 3.4
# Depositing and sampling on the mesh already blur a particle over this radius, in cells.
_BLUR_CELLS = 1.5
_MARGIN_STEP = 0.4
_SLAB_CELLS = 8 * 160**2
_BLOCK = 2**10
_SAMPLES_PER_TASK = 2**18


class Mesh(NamedTuple):
    """A periodic cube of `size`³ cells about the centre."""

    size: int
    half_width: float

    @property
    def cell(self) -> float:
        return 2 * self.half_width / self.size

    @property
    def slabs(self) -> list[slice]:
        """Slices of the mesh's first axis that each fit in the processor's cache."""
        return chunks(self.size, _SLAB_CELLS // self.size**2)

    @property
    def sample_spacing(self) -> float:
        """The spacing of samples along a ray, in R200m, or 0 if every bin must be sampled."""
        return self.cell / 2 if self.size in _COARSE_SIZES else 0


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The Fourier transform of the particles on a mesh, reusable for any kernel radius."""

    mesh: Mesh
    modes: NDArray[Any]


def choose_mesh(params: Params, n200m: int) -> Mesh:
    """Pick a mesh that resolves the kernel, and changes only rarely as r_kernel moves."""
    # A margin of r_kernel keeps the periodic images away from the rays.
    half_width = params.r_max + _MARGIN_STEP * float(np.ceil(params.kernel / _MARGIN_STEP))
    # A large halo gets no coarse mesh: depositing its particles again costs more than any FFT.
    wide = params.kernel > PAPER_KERNEL and n200m < PAPER_PARTICLES
    for mesh in (Mesh(size, half_width) for size in _COARSE_SIZES * wide):
        if mesh.cell * _CELLS_PER_WIDE_KERNEL <= params.kernel:
            return mesh
    meshes = [Mesh(size, half_width) for size in _SIZES]
    if params.kernel < (smallest := _BLUR_CELLS * meshes[-1].cell):
        raise InputError(
            f"The grid estimator cannot resolve an r_kernel below {smallest:.3g} at this r_max. "
            "Raise r_kernel, lower r_max, or set estimator to exact.",
            options=("r_kernel", "r_max", "estimator"),
        )
    fine_enough = (mesh for mesh in meshes if mesh.cell * _CELLS_PER_KERNEL <= params.kernel)
    return next(fine_enough, meshes[-1])


def make_spectrum(halo: Halo, mesh: Mesh, workers: Workers) -> Spectrum:
    """Deposit the particles by cloud-in-cell, and transform them in the same memory."""
    size = mesh.size
    modes = np.empty((size, size, size // 2 + 1), np.complex64)
    field = modes.view(f32)
    # Each thread fills its own part of the mesh, so sums do not depend on the number of threads.
    sides = chunks(size, size // min(workers.count, 2))
    workers.map(
        lambda side: _deposit(*halo.kernel_arrays, mesh.cell, side.start, side.stop, field), sides
    )

    def begin(slab: slice) -> None:
        modes[slab] = scipy.fft.rfft2(field[slab, :, :size])

    workers.map(begin, mesh.slabs)
    modes = scipy.fft.fft(modes, axis=0, workers=workers.count, overwrite_x=True)
    freeze(modes)
    return Spectrum(mesh, modes)


def sample_grid(
    spectrum: Spectrum, planes: Planes, radii: Floats, r_kernel: float, workers: Workers
) -> Floats:
    """Sample the smoothed density along every ray, as (n_planes, n_los, n_bins).

    The unit is the density of the lightest particle spread over one kernel sphere.
    """
    cell, field = spectrum.mesh.cell, _convolve(spectrum, r_kernel, workers)
    directions, steps = planes.directions.astype(f32), (radii / cell).astype(f32)
    density = np.empty((*directions.shape[:2], len(radii)), f32)
    rays, rows = directions.reshape(-1, 3), density.reshape(-1, len(radii))
    tasks = chunks(len(rays), _SAMPLES_PER_TASK // len(radii))
    workers.map(lambda it: _sample(field, rays[it], steps, rows[it]), tasks)
    return density


def _convolve(spectrum: Spectrum, r_kernel: float, workers: Workers) -> Floats:
    """Convolve with the top hat. The inverse FFT is in place, so each row has two spare cells."""
    size = spectrum.mesh.size
    top_hat = _top_hat(r_kernel / spectrum.mesh.cell, size)
    modes = np.empty_like(spectrum.modes)
    workers.map(
        lambda slab: _multiply(spectrum.modes, *top_hat, slab.start, slab.stop, modes),
        spectrum.mesh.slabs,
    )
    modes = scipy.fft.ifft(modes, axis=0, workers=workers.count, overwrite_x=True)
    field: Floats = modes.view(f32)

    def finish(slab: slice) -> None:
        field[slab, :, :size] = scipy.fft.irfft2(modes[slab], (size, size))

    workers.map(finish, spectrum.mesh.slabs)
    return field


def _top_hat(radius: float, size: int) -> tuple[Floats, Floats]:
    """Transform a non-negative, pixelised sphere, of a radius in cells, along two axes.

    The sphere is symmetric and fills so few cells that summing cosines is faster than an FFT. The
    second array holds those cosines, which `_multiply` uses for the third axis.
    """
    # Depositing, pixelising and sampling each blur the sphere. Shrinking it
    # by their summed variance, 5/12 cell² an axis, restores its width.
    shrunk = np.sqrt(max(radius**2 - 25 / 12, 0.25))
    cells = np.arange(min(int(shrunk + 1.5), size // 2))
    distance = np.sqrt(cells[:, None, None] ** 2 + cells[:, None] ** 2 + cells**2)
    waves = np.cos(2 * np.pi / size * np.outer(cells, np.arange(size // 2 + 1)))
    waves[1:] *= 2
    octant = np.einsum("abc,ai->ibc", np.clip(shrunk + 0.5 - distance, 0, 1), waves)
    octant = np.einsum("ibc,bj->ijc", octant, waves)
    octant *= 4 / 3 * np.pi * radius**3 / (octant[0, 0] @ waves[:, 0])
    return octant.astype(f32, order="C"), waves.astype(f32)


@vector_kernel
def _multiply(
    modes: NDArray[Any], octant: Floats, waves: Floats, start: int, stop: int, out: NDArray[Any]
) -> None:
    size, row = len(modes), np.empty(waves.shape[1], f32)
    for i in range(start, stop):
        for j in range(size):
            row[:] = 0
            for c, height in enumerate(octant[min(i, size - i), min(j, size - j)]):
                for k in range(len(row)):
                    row[k] += height * waves[c, k]
            for k in range(len(row)):
                out[i, j, k] = modes[i, j, k] * row[k]


@vector_kernel
def _deposit(
    coordinates: Floats, weights: Floats, cell: float, low: int, high: int, field: Floats
) -> None:
    """Share each particle among its eight cells, writing only to `field[low:high]`."""
    per_cell, middle, last = f32(1 / cell), f32(len(field) // 2), f32(len(field) - 1)
    # Zero here: adding to fresh `np.zeros` pages would fault twice and stall the other thread.
    field[low:high] = 0
    chosen, total = np.empty(_BLOCK + 1, np.int64), len(coordinates) // 3
    for start in range(0, total, _BLOCK):
        found = 0
        for n in range(start, min(start + _BLOCK, total)):
            x = coordinates[u64(3 * n)] * per_cell + middle
            chosen[u64(found)] = n
            found += (x > low - 2) & (x < high + 1)
        for n in chosen[:found]:
            x = coordinates[u64(3 * n)] * per_cell + middle
            y = coordinates[u64(3 * n + 1)] * per_cell + middle
            z = coordinates[u64(3 * n + 2)] * per_cell + middle
            if min(x, y, z) < 0 or max(x, y, z) >= last:
                continue
            i, j, k = np.int32(x), np.int32(y), np.int32(z)
            dx, dy, dz = x - f32(i), y - f32(j), z - f32(k)
            weight = weights[n] if len(weights) else f32(1)
            for a in range(2):
                if low <= i + a < high:
                    for b in range(2):
                        share = weight * (dx if a else f32(1) - dx) * (dy if b else f32(1) - dy)
                        field[u64(i + a), u64(j + b), u64(k)] += share * (f32(1) - dz)
                        field[u64(i + a), u64(j + b), u64(k + 1)] += share * dz


@vector_kernel
def _sample(field: Floats, directions: Floats, steps: Floats, density: Floats) -> None:
    """Interpolate trilinearly at `steps` cells from the centre, along each direction."""
    size, count = len(field), len(steps)
    middle = f32(size // 2)
    corners = np.empty(count, np.uint32)
    dx, dy, dz = np.empty(count, f32), np.empty(count, f32), np.empty(count, f32)
    row, slab = u64(field.shape[2]), u64(field[0].size)
    pairs = np.empty((4, 2 * count), f32)
    a, b, c, d = pairs[0], pairs[1], pairs[2], pairs[3]
    # Load adjacent cells as one 64-bit word, in a separate loop so that cache misses overlap.
    words = as_strided(field.ravel().view(np.uint64), (field.size - 1,), (4,))
    fetched = pairs.view(np.uint64)
    for ray in range(len(directions)):
        ex, ey, ez = directions[ray]
        for n in range(count):
            x, y, z = middle + steps[n] * ex, middle + steps[n] * ey, middle + steps[n] * ez
            i, j, k = np.floor(x), np.floor(y), np.floor(z)
            dx[n], dy[n], dz[n] = x - i, y - j, z - k
            corners[n] = np.int32((i * f32(size) + j) * f32(row) + k)  # Exact below 256³ cells.
        for n in range(count):
            at = u64(corners[n])
            fetched[0, n], fetched[1, n] = words[at], words[at + row]
            fetched[2, n], fetched[3, n] = words[at + slab], words[at + slab + row]
        values = density[ray]
        for n in range(count):
            near, far = _bilinear(a, b, n, dy[n], dz[n]), _bilinear(c, d, n, dy[n], dz[n])
            values[n] = max(near + dx[n] * (far - near), f32(0))


@inline_kernel
def _bilinear(lower: Floats, upper: Floats, n: int, dy: f32, dz: f32) -> f32:
    low = lower[2 * n] + dz * (lower[2 * n + 1] - lower[2 * n])
    high = upper[2 * n] + dz * (upper[2 * n + 1] - upper[2 * n])
    return f32(low + dy * (high - low))
