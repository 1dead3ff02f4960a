"""Surfaces as PyVista meshes. Nothing here draws, so the server needs no OpenGL.

PyVista is slow to import, so each function imports it when it is first called.
"""

from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from shellfish_core.analysis.halo import cubes, sky
from shellfish_core.finder import Fit
from shellfish_core.halo import Halo
from shellfish_core.numerics.arrays import Floats, Ints
from shellfish_core.shell import Shell

# How often an icosahedron is subdivided: 2,562 vertices to draw, and 10,242 to save.
DRAWN, SAVED = 4, 5


@cache
def unit_sphere(detail: int) -> tuple[Floats, Ints]:
    """Give the directions and the (N, 3) triangles that all shells share."""
    import pyvista

    sphere = pyvista.Icosphere(nsub=detail)
    points = np.array(sphere.points, np.float64)
    return points / np.linalg.norm(points, axis=1, keepdims=True), np.array(sphere.regular_faces)


def shell_mesh(shell: Shell, detail: int) -> Any:
    """Mesh a shell about its centre, with each vertex's `radius`."""
    import pyvista

    directions, triangles = unit_sphere(detail)
    radii = shell.radius(directions).clip(0)
    points = shell.center + directions * radii[:, None]
    mesh = pyvista.PolyData.from_regular_faces(points, np.asarray(triangles, int))
    mesh.point_data["radius"] = radii
    return mesh


def saved_mesh(fit: Fit) -> Any:
    """Mesh a fit finely, at its place in the box and in the box's length unit."""
    mesh = shell_mesh(fit.shell, SAVED)
    coverage, cells = sky.sky_map(fit), sky.cell_of(unit_sphere(SAVED)[0])
    mesh.point_data["residual"] = coverage.residual[cells] * fit.halo.r200m
    mesh.point_data["kept_fraction"] = coverage.kept_fraction[cells]
    return mesh


def mesh_file(fit: Fit, extension: str) -> bytes:
    """Give the content of a "vtp" or "ply" file of the shell."""
    with TemporaryDirectory() as folder:
        path = Path(folder, f"shell.{extension}")
        saved_mesh(fit).save(path)
        return path.read_bytes()


def isosurface(halo: Halo, level: float) -> Any:
    """Mesh the surface, in R200m, on which the density is `level` times the mean."""
    import pyvista

    grid = pyvista.ImageData(
        dimensions=(cubes.CELLS,) * 3,
        spacing=(cubes.CELL,) * 3,
        origin=(cubes.CELL / 2 - cubes.HALF_WIDTH,) * 3,
    )
    grid.point_data["density"] = cubes.density_cube(halo).ravel(order="F")
    return grid.contour([level], compute_normals=True)
