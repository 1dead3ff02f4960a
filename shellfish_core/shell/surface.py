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
    """A splashback shell: a closed surface with one radius in each direction from a centre.

    The radius along the unit vector (x, y, z) is the Penna-Dines series Σ c_ijk x^i y^j z^k, where
    i and j are below the order and k is 0 or 1. In a direction where the series is negative, the
    shell encloses nothing. The columns `c0` to `c17` and `x`, `y`, `z` of a catalog's row rebuild
    its shell. A shell prints as a small table.

    Parameters
    ----------
    coefficients : array_like
        The 2 order² coefficients, with c_ijk at index i + j·order + k·order². They are lengths in
        any unit, which is then the unit of all the shell's sizes.
    center : array_like, optional
        The centre, in the same unit.
    box_size : float, optional
        The side of the periodic box, in the same unit. By default space is not periodic.

    Attributes
    ----------
    coefficients : numpy.ndarray
        The coefficients, as a plain read-only array.
    center : numpy.ndarray
        The centre, as a plain read-only array.

    Raises
    ------
    InputError
        If the coefficients are not finite, or their number is not 2, 8, 18 and so on.

    Examples
    --------
    A shell of order 1 has the radius c_000 + c_001 z.

    >>> from shellfish_core import Shell
    >>> shell = Shell([2, 0.5])
    >>> print(f"{shell.r_min:.2f} {shell.r_sp:.2f} {shell.r_max:.2f}")
    1.50 2.04 2.50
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
        """Give the distance from the centre to the shell in each of some directions.

        Parameters
        ----------
        unit_vectors : array_like
            Directions of shape (..., 3). Their lengths do not matter.

        Returns
        -------
        numpy.ndarray
            Radii of shape (...), in the shell's length unit.

        Raises
        ------
        InputError
            If the last axis does not have length 3.

        Examples
        --------
        >>> from shellfish_core import Shell
        >>> Shell([2, 0.5]).radius([(0, 0, 1), (1, 0, 0), (0, 0, -1)])
        array([2.5, 2. , 1.5])
        """
        vectors = _as_vectors("unit_vectors", unit_vectors)
        rows = vectors.reshape(-1, 3)
        radii = np.empty(len(rows))
        for part in chunks(len(rows), _CHUNK):
            columns = np.array(rows[part].T, order="C")
            columns /= np.maximum(_lengths(rows[part]), np.finfo(float).tiny)
            radii[part] = evaluate(self.coefficients, self.order, *columns)
        return radii.reshape(vectors.shape[:-1])[()]

    def contains(self, points: ArrayLike) -> Bools:
        """Tell which positions lie inside the shell, across periodic edges too.

        Parameters
        ----------
        points : array_like
            Positions of shape (..., 3), in the shell's length unit unless they carry their own.

        Returns
        -------
        numpy.ndarray
            Booleans of shape (...).

        Raises
        ------
        InputError
            If the last axis does not have length 3, or the unit cannot be converted.

        Examples
        --------
        >>> from shellfish_core import Shell
        >>> sphere = Shell([2, 0], center=(1, 50, 50), box_size=100)
        >>> sphere.contains([(99.5, 50, 50), (4, 50, 50)]).tolist()
        [True, False]
        """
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
        """Give the shell's outline in a plane through its centre.

        Parameters
        ----------
        u, v : array_like
            Two vectors that span the plane.
        n : int, optional
            The number of points, evenly spaced in angle. The last repeats the first.

        Returns
        -------
        numpy.ndarray
            Offsets from the centre of shape (n, 2), in the shell's length unit. The first
            coordinate is along `u`, and the second is at a right angle to it, towards `v`.

        Raises
        ------
        InputError
            If `u` and `v` are parallel, or one is zero.

        Examples
        --------
        >>> from shellfish_core import Shell
        >>> x, z = Shell([2, 0.5]).cross_section((1, 0, 0), (0, 0, 1)).T
        >>> print(f"{z.min():.1f} {z.max():.1f}")
        -1.5 2.5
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
        """float: The volume inside the shell, in its length unit cubed."""
        return geometry.volume(self.coefficients)

    @cached_property
    def area(self) -> float:
        """float: The area of the surface, in its length unit squared."""
        return float(geometry.area_elements(self.coefficients).sum())

    @property
    def r_sp(self) -> float:
        """float: The splashback radius R_sp, that of the sphere with the same volume."""
        return float(np.cbrt(3 * self.volume / (4 * np.pi)))

    @property
    def axes(self) -> Floats:
        """numpy.ndarray: Semi-axes a ≥ b ≥ c of the ellipsoid with the surface's second moments."""
        return self._principal_axes[0]

    @property
    def axis_directions(self) -> Floats:
        """numpy.ndarray: Unit vectors along a, b and c, as the rows of a (3, 3) array."""
        return self._principal_axes[1]

    @property
    def ellipticity(self) -> float:
        """float: E_sp = a / c − 1, which is 0 for a sphere."""
        return float(self.axes[0] / self.axes[2] - 1)

    @property
    def asphericity(self) -> float:
        """float: A_sp, the area over that of the sphere with the same volume, minus 1."""
        return self.area / (4 * np.pi * self.r_sp**2) - 1

    @cached_property
    def r_min(self) -> float:
        """float: The smallest radius in any direction. A negative value marks a failed fit."""
        return geometry.extreme_radius(self.coefficients, -1)

    @cached_property
    def r_max(self) -> float:
        """float: The largest radius in any direction."""
        return geometry.extreme_radius(self.coefficients, 1)

    @cached_property
    def _principal_axes(self) -> tuple[Floats, Floats]:
        lengths, directions = geometry.principal_axes(self.coefficients)
        freeze(lengths, directions)
        return lengths, directions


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
