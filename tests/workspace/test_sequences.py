"""Random sequences of imports, changed files, kills, damage and cleaning lose no verdict."""

import os
import random

import pandas as pd
import pytest

from shellfish_core import load
from shellfish_core.workspace.workspace import Workspace


@pytest.fixture(params=range(6))
def seed(request):
    """With every other seed, the snapshot counts as large."""
    if request.param % 2:
        request.getfixturevalue("blind_hash")
    return request.param


def test_every_verdict_is_kept_once(desk, killed_at, seed):
    rng, expected, run = random.Random(seed), {}, desk.folder / "run"
    desk.load(ids=0)

    def imported():
        flags = [{}, {"length_unit": "kpc/h"}, {"sigma8": 0.8}, {"r_max": 4}]
        return desk.load(ids=rng.sample(range(3), rng.randint(1, 3)), **rng.choice(flags))

    def judge():
        simulation = imported()
        halo, said = rng.choice(simulation.keys).id, (rng.choice(["good", "failed", ""]), str(step))
        desk.judge(simulation, halo, *said)
        expected[halo] = said

    def kill():
        with killed_at(rng.randrange(7)):
            rng.choice([imported, clean])()

    def clean():
        desk.command("clean", run, *["--particles"] * rng.randrange(2))

    def damage():
        os.truncate(
            run / "workspace.sqlite", rng.randrange((run / "workspace.sqlite").stat().st_size)
        )

    def move():
        desk.move(f"data-{step}", keep=rng.random() < 0.5)

    def touch():
        os.utime(desk.data / "snap.hdf5", (step, step))

    def correct():
        table = pd.read_csv(desk.data / "halos.csv")
        table.loc[rng.randrange(3), "m200m"] *= 1.001
        table.to_csv(desk.data / "halos.csv", index=False)

    actions = [judge, judge, judge, imported, kill, kill, clean, damage, move, touch, correct]
    for step in range(25):  # noqa: B007
        rng.choice(actions)()
        Workspace(run)
        simulation = imported()
        assert desk.said(simulation) == {
            k.id: expected[k.id] for k in simulation.keys if k.id in expected
        }
    assert desk.said(desk.load()) == desk.said(reopened := load(run)) == expected
    assert sorted(reopened.halos.id) == [0, 1, 2]
