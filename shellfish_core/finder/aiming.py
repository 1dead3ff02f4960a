"""Two repairs that change the rays: starting them at the density peak, and omitting a neighbour.

In both, the shell is still expressed about the given centre, and its mass is measured from all the
particles.
"""

from dataclasses import replace

import numpy as np

from shellfish_core.finder.candidates import Candidates
from shellfish_core.finder.peaks import densest_point, largest_neighbour
from shellfish_core.finder.planes import Planes
from shellfish_core.halo import Halo
from shellfish_core.numerics.arrays import Bools, Floats, freeze
from shellfish_core.params import Params

# A neighbour's extent in its own R200m, and the sine of the largest half-angle of rays to omit.
_NEIGHBOUR_EDGE, _WIDEST_CONE = 1.3, 0.75


def ray_origin(halo: Halo, params: Params) -> Floats:
    return densest_point(halo) if params.centering == "peak" else np.zeros(3)


def seen_from(halo: Halo, origin: Floats) -> Halo:
    """Return the halo with its particles' offsets measured from the rays' origin."""
    return replace(halo, offsets=halo.offsets - origin.astype(np.float32)) if origin.any() else halo


def about_center(directions: Floats, radii: Floats, origin: Floats) -> tuple[Floats, Floats]:
    """Turn points on rays from `origin` into directions and radii about the given centre."""
    if not origin.any():
        return directions, radii
    points = origin + directions * radii[..., None]
    lengths = np.linalg.norm(points, axis=-1)
    turned = np.where(np.isnan(points), directions, points / lengths[..., None])
    freeze(turned, lengths)
    return turned, lengths


def omitted_rays(planes: Planes, halo: Halo, params: Params) -> Bools:
    """Mark the rays that point at the largest neighbour, if it is to be omitted."""
    if params.neighbour == "keep":
        return np.zeros(planes.directions.shape[:-1], bool)
    place, ratio = largest_neighbour(halo)
    place = place - ray_origin(halo, params)
    distance = np.linalg.norm(place)
    sine = min(_NEIGHBOUR_EDGE * np.cbrt(ratio) / distance, _WIDEST_CONE)
    return np.asarray(planes.directions @ place > distance * np.sqrt(1 - sine**2))


def without_neighbour(
    candidates: Candidates, planes: Planes, halo: Halo, params: Params
) -> Candidates:
    """Drop the candidates of the rays that point at the largest neighbour, if that is asked."""
    if params.neighbour == "keep":
        return candidates
    hidden = omitted_rays(planes, halo, params)
    radii, slopes = (np.where(hidden, np.nan, it) for it in (candidates.radii, candidates.slopes))
    freeze(radii, slopes)
    return replace(candidates, radii=radii, slopes=slopes)
