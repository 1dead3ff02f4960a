"""`explore`: the app in a notebook, on a simulation or on one halo."""

import os
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from html import escape
from math import inf, isnan
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from shellfish_app.engine import Engine
from shellfish_app.engine.loading import Loading
from shellfish_app.engine.saved import REPAIRS_STAY
from shellfish_app.serving.background import BackgroundServer
from shellfish_app.serving.endpoint import Endpoint, host_name, open_endpoint
from shellfish_app.views.page import TITLE
from shellfish_core.errors import InputError
from shellfish_core.finder import Fit
from shellfish_core.halo import DEFAULT_REACH, Halo, make_halo
from shellfish_core.numerics.arrays import Floats
from shellfish_core.numerics.centering import cut_sphere
from shellfish_core.numerics.parallel import Workers
from shellfish_core.params import (
    Params,
    ParamValues,
    checked_params,
    warn_of_default_kernel,
    with_changes,
)
from shellfish_core.simulation import Simulation
from shellfish_core.units.libraries import KM_S, MPC_H, MSUN_H
from shellfish_core.units.quantities import (
    as_hubble,
    dimensionless,
    in_unit,
    scale_factor,
    stripped,
)
from shellfish_core.workspace.adoption import adopt
from shellfish_core.workspace.cutout_folder import CutoutFolder
from shellfish_core.workspace.keys import HaloKey
from shellfish_core.workspace.settings import DEFAULTS
from shellfish_core.workspace.workspace import Workspace

_KEY = HaloKey("arrays", 0)
# In Mpc/h, well above the R200m of any cluster.
_LARGEST_R200M = 10
# The page needs a laptop's 1366×768, so a narrower cell shrinks it. tan(atan2(a, b)) is a / b.
_ROOM_STYLE = "position: relative; overflow: auto hidden; height: min(768px, 100cqw * 768 / 1366)"
_FRAME_STYLE = (
    "position: absolute; border: 0; width: max(1366px, 100cqw); max-width: none; height: 768px; "
    "transform-origin: 0 0; transform: scale(min(1, tan(atan2(100cqw, 1366px))))"
)


class Explorer:
    """A running app at `url`, with its token. A notebook shows it in a frame; `close` ends it."""

    def __init__(self, url: str, note: str, resources: ExitStack) -> None:
        self.url, self._note = url, note
        self._resources: ExitStack | None = resources

    def close(self) -> None:
        """Stop the server. A simulation keeps its verdicts and notes; a single halo's are lost."""
        if self._resources is not None:
            self._resources.close()
            self._resources = None

    def __repr__(self) -> str:
        if self._resources is None:
            return f"{TITLE} (closed)"
        return f"{TITLE} is at {self.url}\n{self._note}"

    def _repr_html_(self) -> str:
        if self._resources is None:
            return repr(self)
        url = escape(self.url)
        return (
            f'<p><a href="{url}" target="_blank" rel="noopener">Open in a tab of its own</a>. '
            f'{escape(self._note)}</p><div style="container-type: inline-size; width: 100%">'
            f'<div style="{_ROOM_STYLE}"><iframe src="{url}" title="{TITLE}" '
            f'allow="clipboard-write" style="{_FRAME_STYLE}"></iframe></div></div>'
        )


def explore(
    positions: ArrayLike | Fit | Simulation,
    center: ArrayLike | None = None,
    r200m: float | None = None,
    masses: ArrayLike | None = None,
    box_size: float | None = None,
    params: Params | None = None,
    *,
    velocities: ArrayLike | None = None,
    redshift: float | None = None,
    omega_m: float | None = None,
    hubble: float | None = None,
    port: int = 0,
    hub: str | None = None,
    **changes: Any,
) -> Explorer:
    """Show the app for a `Simulation`, a `Fit`, or a halo given as to `find_shell`.

    It returns at once. Bare lengths are taken to be comoving Mpc/h, and bare masses Msun/h.

    Parameters
    ----------
    velocities, redshift, omega_m
        For the phase diagram: (N, 3) peculiar km/s, and what sets the Hubble flow.
    hubble
        h, to convert values whose unit lacks it.
    port
        The loopback port to listen on; any free one by default.
    hub
        The address of a JupyterHub, such as "https://hub.example.org", to go through its proxy.
    **changes
        Single parameters to open with, such as `eta=8`.
    """
    particles = (center, r200m, masses, box_size, velocities)
    if isinstance(positions, Simulation):
        if any(given is not None for given in (*particles, params, redshift, omega_m, hubble)):
            raise InputError(
                "A Simulation brings its own halos and settings. "
                "Give it with only port, hub or single parameters."
            )
        return _serve_simulation(positions, changes, port, hub)
    if isinstance(positions, Fit):
        if any(given is not None for given in particles):
            raise InputError("A Fit brings its own particles. To change them, give the arrays.")
        halo, params = (
            positions.halo,
            with_changes(checked_params(params or positions.asked), changes),
        )
    elif center is None or r200m is None:
        raise InputError("Give positions, center and r200m, or else a Fit or a Simulation.")
    else:
        params = with_changes(checked_params(params or DEFAULTS), changes)
        reach = max(DEFAULT_REACH, params.reach)
        halo = make_halo(positions, center, r200m, masses, box_size, reach)
    if not halo.n200m:
        raise InputError("No particle lies within r200m of center. Check that their units agree.")
    warn_of_default_kernel(params, [halo.n200m])
    halo = _in_universe(halo, redshift, omega_m, hubble)
    if velocities is not None and not isinstance(positions, Fit):
        halo = replace(halo, velocities=_kept_velocities(halo, positions, velocities))
    halo = halo.in_units(MPC_H, MSUN_H)
    return _serve(partial(_halo_engine, halo, params), _remarks(halo), port, hub)


def _serve(
    make_engine: Callable[[ExitStack], Engine], remarks: list[str], port: int, hub: str | None
) -> Explorer:
    hub = hub or os.environ.get("JUPYTERHUB_PUBLIC_URL") or os.environ.get("JUPYTERHUB_HOST")
    if hub and not (host_name(hub) and hub.startswith(("http://", "https://"))):
        raise InputError(f"hub must be an address such as https://hub.example.org, not {hub!r}.")
    if not hub and "JUPYTERHUB_SERVICE_PREFIX" in os.environ:
        remarks = [*remarks, 'On JupyterHub, give its address: hub="https://hub.example.org".']

    with ExitStack() as resources:
        endpoint = open_endpoint(port=port, hosts=[hub] if hub else [], with_token=True)
        resources.enter_context(endpoint.listener)
        engine = make_engine(resources)
        engine.fitter.warm_up()
        server = BackgroundServer(endpoint)
        resources.callback(server.close)
        server.show(engine, Loading(engine))
        return Explorer(_url(endpoint, hub), " ".join(remarks), resources.pop_all())


def _kept_velocities(halo: Halo, positions: ArrayLike, velocities: ArrayLike) -> Floats:
    """Pick the velocities of the particles that `make_halo` kept."""
    h, a = halo.cosmology.h, scale_factor(halo.redshift)
    points = np.asarray(stripped("positions", positions, "length")[0])
    motions = np.asarray(in_unit("velocities", velocities, "speed", KM_S, h, a))
    if motions.shape != points.shape or motions.dtype.kind not in "fiu":
        raise InputError(
            f"velocities must be numbers of shape {points.shape}, "
            f"not {motions.dtype} of shape {motions.shape}."
        )
    # The row numbers go through the cut in the place of masses.
    numbers, sphere = np.arange(len(points), dtype=float), np.append(halo.center, halo.r200m)
    _, rows = cut_sphere(points, numbers, sphere, halo.reach, halo.box_size or 0.0, Workers())
    return np.asarray(motions[rows.astype(int)], np.float32)


def _in_universe(
    halo: Halo, redshift: float | None, omega_m: float | None, hubble: float | None
) -> Halo:
    """Take what was given, or else what the halo knows, or else what its units do."""
    known, h = halo.cosmology, as_hubble(hubble)
    unit = (halo.length_unit or MPC_H).knowing(known.h, scale_factor(halo.redshift))
    own = 1 / unit.a - 1 if isnan(halo.redshift) else halo.redshift
    omega_m = _optional("omega_m", omega_m, known.omega_m, above=0)
    cosmology = replace(known, omega_m=omega_m, h=unit.knowing(h).h)
    return replace(halo, redshift=_optional("redshift", redshift, own, -1), cosmology=cosmology)


def _optional(name: str, value: float | None, default: float, above: float) -> float:
    if (value := dimensionless(name, value)) is None:
        return default
    if np.ndim(value) or np.asarray(value).dtype.kind not in "fiu" or not above < value < inf:
        raise InputError(f"{name} must be one finite number above {above}, not {value!r}.")
    return float(value)


def _halo_engine(halo: Halo, params: Params, resources: ExitStack) -> Engine:
    folder = Path(resources.enter_context(TemporaryDirectory(prefix="shellfish-")))
    store, workspace = CutoutFolder(folder / "particles"), Workspace(folder)
    store.save(_KEY, halo)
    adopt(workspace, store)
    workspace.settings.save(None, params)
    return Engine(workspace, source=[str(workspace.root)])


def _serve_simulation(
    simulation: Simulation, changes: ParamValues, port: int, hub: str | None
) -> Explorer:
    workspace, settings = simulation.workspace, simulation.settings
    if not workspace.keys():
        raise InputError("There are no halos to show.")
    remarks = [f"Verdicts and notes are kept in {workspace.root}."]
    if settings.with_changes(changes).own != workspace.settings.load().own:
        remarks.append(REPAIRS_STAY)
    common = with_changes(settings.shared, changes) if simulation.chosen or changes else None
    engine = partial(Engine, workspace, source=[str(workspace.root)], common=common)
    return _serve(lambda _: engine(), remarks, port, hub)


def _url(endpoint: Endpoint, hub: str | None) -> str:
    if not hub:
        return endpoint.url
    site = "/".join(hub.split("/")[:3])
    path = os.environ.get("JUPYTERHUB_SERVICE_PREFIX") or hub.removeprefix(site)
    return f"{site}{path.rstrip('/')}/proxy/{endpoint.port}{endpoint.path}"


def _remarks(halo: Halo) -> list[str]:
    remarks = ["Lengths are taken to be comoving Mpc/h, masses Msun/h and velocities km/s."]
    if halo.r200m > _LARGEST_R200M:
        remarks.append(f"An R200m of {halo.r200m:g} Mpc/h is too large: is it in kpc/h?")
    if halo.particle_mass == 1:
        remarks.append("Without masses, each particle counts as 1 Msun/h.")
    return remarks
