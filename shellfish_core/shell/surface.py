"""The splashback shell as a geometric object."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from shellfish_core.errors import InputError
from shellfish_core.interface.arguments import as_box_size, as_center, as_numbers
from shellfish_core.interface.printing import Printable, Summary
from shellfish_core.numerics.arrays import Bools, Floats, freeze
from shellfish_core.numerics.centering import separation
from shellfish_core.numerics.parallel import chunks
from shellfish_core.shell import geometry
from shellfish_core.shell.basis import evaluate, order_of
from shellfish_core.units.quantities import in_one_unit, stripped, warn_of_bare

_CHUNK = 2**12


class Shell(Printable):
    """A Penna-Dines surface r(n) = Σ c_ijk x^i y^j z^k about a centre.

    Where the series is negative, the shell encloses nothing.

    Parameters
    ----------
    coefficients
        The 2 order² lengths c_ijk, at index i + j·order + k·order².
    center, box_size
        Where the shell is, and the side of its periodic box. Only `contains` uses them.
    """

    def __init__(
        self, coefficients: ArrayLike, center: ArrayLike = (0, 0, 0), box_size: float | None = None
    ) -> None:
        lengths = {"coefficients": coefficients, "center": center, "box_size": box_size}
        (coefficients, center, box_size), self.unit = in_one_unit(lengths)
        series = as_numbers("coefficients", coefficients).astype(np.float64)
        if series.ndim != 1 or not 0 < len(series) == 2 * order_of(series) ** 2:
            raise InputError(
                f"A shell has 2 order² coefficients (2, 8, 18, …), not shape {series.shape}."
            )
        if not np.isfinite(series).all():
            raise InputError("A shell's coefficients must be finite.")
        self.coefficients: Floats = series
        self.center: Floats = as_center(center)
        self.box_size = as_box_size(box_size)
        freeze(self.coefficients, self.center)

    def __repr__(self) -> str:
        return f"Shell(order={self.order}, r_sp={self.r_sp:.4g}, center={self.center.tolist()})"

    def _summary(self) -> Summary:
        rows: list[tuple[str, ...]] = [
            ("center", ", ".join(f"{x:.6g}" for x in self.center)),
            ("r_sp", f"{self.r_sp:.4g}"),
            ("r_min, r_max", f"{self.r_min:.4g}, {self.r_max:.4g}"),
        ]
        if self.volume > 0:
            rows += [
                ("axes", ", ".join(f"{axis:.4g}" for axis in self.axes)),
                ("ellipticity", f"{self.ellipticity:.3f}"),
                ("asphericity", f"{self.asphericity:.3f}"),
            ]
        return Summary(f"Shell of order {self.order}", rows)

    @property
    def order(self) -> int:
        return order_of(self.coefficients)

    def radius(self, unit_vectors: ArrayLike) -> Floats:
        """Give the distance from the centre to the shell, along (..., 3) directions."""
        vectors = _as_vectors("unit_vectors", unit_vectors)
        rows = vectors.reshape(-1, 3)
        radii = np.empty(len(rows))
        for part in chunks(len(rows), _CHUNK):
            columns = np.array(rows[part].T, order="C")
            columns /= np.maximum(_lengths(rows[part]), np.finfo(float).tiny)
            radii[part] = evaluate(self.coefficients, self.order, *columns)
        return radii.reshape(vectors.shape[:-1])[()]

    def contains(self, points: ArrayLike) -> Bools:
        """Tell which of (..., 3) positions lie inside, across periodic edges too."""
        points = self.in_own_unit("points", points)
        offsets = separation(_as_vectors("points", points), self.center, self.box_size)
        return _lengths(offsets) < self.radius(offsets)

    def in_own_unit(self, name: str, positions: ArrayLike) -> ArrayLike:
        """Give positions, which may carry a unit, as plain numbers in the shell's."""
        found, unit = in_one_unit({name: positions}, target=self.unit)
        plain: ArrayLike = found[0]
        if unit and not self.unit:
            warn_of_bare("the shell", name, unit)
        return plain

    def cross_section(self, u: ArrayLike, v: ArrayLike, n: int = 361) -> Floats:
        """Give the closed (n, 2) outline in the plane through the centre spanned by `u` and `v`.

        The first coordinate is along `u`, and the second at a right angle to it, towards `v`.
        """
        frame, triangle = np.linalg.qr(np.column_stack([_as_vectors("u", u), _as_vectors("v", v)]))
        if abs(triangle[1, 1] * triangle[0, 0]) <= 1e-12 * np.abs(triangle).max() ** 2:
            raise InputError("u and v must not be zero or parallel.")
        angles = np.linspace(0, 2 * np.pi, n)
        circle = np.column_stack([np.cos(angles), np.sin(angles)])
        radii = self.radius(circle @ (frame * np.sign(triangle.diagonal())).T)
        outline: Floats = circle * radii.clip(0)[:, None]
        return outline

    @cached_property
    def volume(self) -> float:
        return geometry.volume(self.coefficients)

    @cached_property
    def area(self) -> float:
        return float(geometry.area_elements(self.coefficients).sum())

    @property
    def r_sp(self) -> float:
        """Radius of the sphere of equal volume."""
        return float(np.cbrt(3 * self.volume / (4 * np.pi)))

    @property
    def axes(self) -> Floats:
        """Semi-axes a ≥ b ≥ c of the ellipsoid whose surface has the same second moments."""
        return self._principal_axes[0]

    @property
    def axis_directions(self) -> Floats:
        """Unit vectors along a, b and c, one to a row."""
        return self._principal_axes[1]

    @property
    def ellipticity(self) -> float:
        """E_sp = a/c - 1."""
        return float(self.axes[0] / self.axes[2] - 1)

    @property
    def asphericity(self) -> float:
        """A_sp: the area's excess over that of the sphere of equal volume."""
        return self.area / (4 * np.pi * self.r_sp**2) - 1

    @cached_property
    def r_min(self) -> float:
        """Smallest radius. A negative value marks a failed fit."""
        return self._extreme_radius(-1)

    @cached_property
    def r_max(self) -> float:
        """Largest radius."""
        return self._extreme_radius(1)

    @cached_property
    def _principal_axes(self) -> tuple[Floats, Floats]:
        lengths, directions = geometry.principal_axes(self.coefficients)
        freeze(lengths, directions)
        return lengths, directions

    def _extreme_radius(self, sign: int) -> float:
        """Start at the best quadrature node, and close in on ever finer patches."""
        node = np.argmax(sign * geometry.node_radii(self.coefficients))
        best = geometry.quadrature().directions[node]
        steps = np.mgrid[-1:1:9j, -1:1:9j].reshape(2, -1).T
        patch = steps @ geometry.quadrature().tangents[:, node]
        for width in (0.1, 0.025, 0.006, 0.0015):
            trials = best + width * patch
            best = trials[np.argmax(sign * self.radius(trials))]
        return float(self.radius(best))


def _as_vectors(name: str, values: ArrayLike) -> Floats:
    if isinstance(values, list | tuple):
        values = stripped(name, values, "length")[0]
    vectors = np.asarray(as_numbers(name, values), np.float64)
    if vectors.shape[-1:] != (3,):
        raise InputError(f"{name} must have shape (..., 3), not {vectors.shape}.")
    return vectors


def _lengths(vectors: Floats) -> Floats:
    lengths: Floats = np.sqrt(np.einsum("...i,...i", vectors, vectors))
    return lengths
