"""The interface as a user sees it. The same code observes the release and today's program."""

import inspect
import io
import os
import re
import subprocess
import sys
import time
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from functools import reduce
from http.client import HTTPConnection
from importlib.metadata import entry_points
from unittest import mock

import h5py
import numpy as np
import pandas as pd

[COMMAND] = set(entry_points(group="console_scripts", name="shellfish"))
FIT_ALL = (
    "fit workspace --min-particles 500 --out {0}/shells.csv --parents-out {0}/parents.csv "
    "--overlaps-out {0}/overlaps.csv --particles-out {0}/particles.hdf5 --near 0.1 "
    "--shell-out {0}/shell.txt --stats-out {0}/stats.txt"
)
# What docs/python.md lists for each object.
MEMBERS = {
    "fit": "r_sp r_sp_err m_sp m_sp_err rho_sp delta_sp kept_fraction shell.r_sp params.eta "
    "planes.directions profiles.radii profiles.density candidates.radii candidates.slopes "
    "filtered.kept filtered.loop",
    "sightline": "radii raw smoothed slope floor",
    "shell": "coefficients volume area r_sp r_min r_max axes axis_directions ellipticity "
    "asphericity",
    "quality": "suspicion",
    "flag": "name",
    "trajectories": "ids kinds redshifts paths",
}
METHODS = ["Fit.sightline", "Shell.radius", "Shell.contains", "Shell.cross_section"]


def shellfish(line, status=0):
    """Run the command, and give its standard output."""
    return _run(line, status)[0]


def refusal(line):
    """Run a command that must refuse its input, and give its message."""
    return _run(line, 2)[1]


def reused(line):
    """Run `shellfish fit`, and give the number of stored results that it says it reused."""
    found = re.search(r"Reused (\d+) stored", _run(line, 0)[1])
    return int(found[1]) if found else 0


def _run(line, status):
    """Run the command in this process, which saves its imports."""
    out, err = io.StringIO(), io.StringIO()
    with (
        mock.patch.object(sys, "argv", ["shellfish", *line.split()]),
        mock.patch.dict(os.environ, COLUMNS="500"),
        redirect_stdout(out),
        redirect_stderr(err),
    ):
        try:
            code = COMMAND.load()()
        except SystemExit as stop:
            code = stop.code
    assert (code or 0) == status, err.getvalue()
    return out.getvalue(), err.getvalue()


@contextmanager
def serving(line, folder):
    """Run `shellfish serve` on a free loopback port, and give that port."""
    start = f"from {COMMAND.module} import {COMMAND.attr} as main; main()"
    words = [sys.executable, "-c", start, "serve", *line.split(), "--port", "0", "--no-browser"]
    log = folder / "serve.log"
    with log.open("w") as file, subprocess.Popen(words, cwd=folder, stderr=file) as server:
        try:
            deadline = time.monotonic() + 120
            while not (found := re.search(r"http://[\w.]+:(\d+)/", log.read_text())):
                assert server.poll() is None, log.read_text()
                assert time.monotonic() < deadline, log.read_text()
                time.sleep(0.05)
            yield int(found[1])
        finally:
            server.terminate()
    log.unlink()


def fetch(port, path, cookie="", body=None):
    connection = HTTPConnection("127.0.0.1", port, timeout=120)
    headers = {"Cookie": cookie, "Content-Type": "application/x-www-form-urlencoded"}
    connection.request("POST" if body else "GET", path, body, headers)
    reply = connection.getresponse()
    reply.text = reply.read().decode(errors="replace")
    connection.close()
    return reply


def flags(command):
    """Read a command's flags from its help."""
    text = re.sub(r"\x1b\[[\d;]*m", "", shellfish(f"{command} --help"))
    found = {}
    pattern = r"^[│| *]{1,8}(--[\w-]+)(?: +(-\w)\b)? +(\S+)(.*)$"
    for name, short, first_word, rest in re.findall(pattern, text, re.MULTILINE):
        default = re.search(r"\[default: (.*?)\]", rest)
        # A switch has the type <bool>, or in some versions of Typer none before its help.
        typed = rest.startswith(("  ", " RANGE", " [0<=")) or first_word[0] in "<["
        found[name] = {
            "short": short,
            "takes_value": typed and first_word != "<bool>",
            "choices": first_word.strip("<>[]").split("|") if "|" in first_word else [],
            "default": default and default[1],
            "required": "[required]" in rest,
        }
    return found


def signature(function):
    """Give each parameter's name, kind and default; the last is None if it is required."""
    return [
        [it.name, it.kind.name, None if it.default is it.empty else repr(it.default)]
        for it in inspect.signature(function).parameters.values()
    ]


def member(owner, path):
    return reduce(getattr, path.split("."), owner)


def python_results(source):
    """Use the names of docs/python.md on the mock snapshots, and digest what they give."""
    import shellfish_core as core

    epochs = {}
    for name in ("early", "snap", "late"):
        with h5py.File(source / f"{name}.hdf5") as file:
            group = file["PartType1"]
            epochs[file["Header"].attrs["Redshift"]] = (
                group["ParticleIDs"][:],
                group["Coordinates"][:].astype(float) / 1000,
            )
            if name == "snap":
                velocities = group["Velocities"][:]
    positions = epochs[0.5][1]
    halo = pd.read_csv(source / "halos.csv").iloc[0]
    center, r200m = halo[["x", "y", "z"]].to_numpy(float), halo["r200m"]
    params = core.Params(n_planes=12, n_los=64, r_kernel=0.35)
    fit = core.find_shell(positions, center, r200m, 1e9, 20, params, 1)
    shell = core.Shell(fit.shell.coefficients, center, 20)
    shells = [shell, core.Shell(0.5 * shell.coefficients, center + 0.8 * r200m, 20)]
    quality = core.assess(fit)
    tracks = core.track_particles(epochs, center, r200m, redshift=0.5, box_size=20)
    trajectories = core.shell_trajectories(fit, tracks, 0.1)
    population = core.population_table([fit])
    owners = {
        "fit": fit,
        "sightline": fit.sightline(2, 5),
        "shell": shell,
        "quality": quality,
        "flag": quality.flags[0],
        "trajectories": trajectories,
    }
    results = {
        f"{name}.{path}": member(owners[name], path)
        for name, paths in MEMBERS.items()
        for path in paths.split()
    }
    results |= {
        "flag has words": all([quality.flags[0].label, quality.flags[0].advice]),
        "shell.radius": shell.radius(np.eye(3)),
        "shell.contains": shell.contains(positions),
        "shell.cross_section": shell.cross_section((1, 0, 0), (0, 1, 0)),
        "trajectories.shares": pd.DataFrame([trajectories.shares]),
        "trajectories.table": trajectories.table(),
        "find_members": core.find_members(shells, positions),
        "find_overlaps": core.find_overlaps(shells),
        "density_profiles": core.density_profiles(fit, percentile=25),
        "radial_velocities": core.radial_velocities(
            positions, velocities, center, r200m, redshift=0.5, omega_m=0.3, box_size=20
        ),
        "population_table": population[["r_sp_ratio", "m_sp_ratio", "alignment"]],
        "stack_profiles": core.stack_profiles(population),
    }
    for quantity in ("r_sp_ratio", "m_sp_ratio", "delta_sp"):
        results[f"paper_relation.{quantity}"] = core.paper_relation(quantity, 2.0, 1.8, 0.3)
    return _digests(results)


def simulation_results(workspace):
    """Use the members of `Simulation` on the workspace of v2, and digest what they give."""
    import shellfish_core as core

    simulation = core.load(workspace, progress=False)
    fit, history = simulation.fit(12), simulation.history(12)
    particles, quality = simulation.particles(12), core.assess(fit)
    results = {
        "halos": simulation.halos,
        "fit_all": simulation.fit_all(),
        "history": history,
        "fit.r_sp": fit.r_sp,
        "fit.params.r_kernel": fit.params.r_kernel,
        "fit of an epoch": simulation.fit(12, snapshot=history["snapshot"].iloc[0]).r_sp,
        "quality.r_sp_err_total": quality.r_sp_err_total,
        "quality.m_sp_err_total": quality.m_sp_err_total,
        "tracks": core.shell_trajectories(fit, simulation.tracks(12), 0.1).table(),
    }
    for name in ("positions", "masses", "velocities", "ids"):
        results[f"particles.{name}"] = getattr(particles, name)
    # The wording of a failure may change.
    for name in ("fit_all", "history"):
        results[name] = results[name].assign(status=results[name]["status"] == "ok")
    return _digests(results)


def _digests(results):
    digests = {}
    for name, value in results.items():
        if isinstance(value, pd.DataFrame):
            digests |= {f"{name}[{column}]": _digest(value[column]) for column in value}
        else:
            digests[name] = _digest(value)
    return digests


def _digest(value):
    """Give the shape, and the distinct words or the mean size of the numbers."""
    array = np.asarray(value)
    if array.dtype.kind in "OU":
        return [str(array.shape), " ".join(sorted(set(map(str, array.flat))))]
    sizes = abs(array[np.isfinite(array)].astype(float))
    return [str(array.shape), float(sizes.mean()) if sizes.size else None]
