"""The particles' noise, and the evidence and reasons behind a suspicion."""

from dataclasses import replace

import numpy as np
import pytest

from mocks import mock_halo
from shellfish_core import Params, find_shell
from shellfish_core.analysis.quality.assessment import FLAG_LABELS
from shellfish_core.analysis.quality.evidence import Evidence, gather_evidence
from shellfish_core.analysis.quality.suspicion import SOUND, SUSPECT, reasons, suspicion
from shellfish_core.finder import halves
from shellfish_core.finder.total_errors import total_errors

QUICK = Params(r_kernel="auto", n_planes=24, n_los=64)
SPREAD = Evidence(0.06, 0.1, 0.15, 1, 0.3, 0.1, 0.05, 0.2, 0.04, 0.08, 0.08)


def fit(points, params=QUICK):
    return find_shell(points, (0, 0, 0), 1, params=params)


def test_the_total_error_follows_the_scatter_among_samples_of_one_halo():
    fits = [fit(mock_halo(1500, seed=seed)) for seed in range(16)]
    scatter = np.std([it.r_sp for it in fits], ddof=1)
    assert np.median([it.r_sp_err for it in fits]) < scatter
    assert scatter < np.median([total_errors(it).r_sp for it in fits]) < 4 * scatter
    assert all(total_errors(it).m_sp > it.m_sp_err for it in fits)


def test_the_noise_falls_with_more_particles_and_ignores_their_order():
    few, many = (halves.particle_noise(fit(mock_halo(count))) for count in (1000, 120_000))
    assert many.radius < few.radius / 2
    assert halves.particle_noise(fit(mock_halo(1000)[::-1])) == pytest.approx(few, rel=1e-3)


def test_the_parts_are_even_and_blind_to_direction():
    points = mock_halo(30_000).astype(np.float32)
    parts = halves._deal(points.ravel().view(np.uint32), 3)
    assert np.bincount(parts) / len(parts) == pytest.approx([1 / 3] * 3, abs=0.01)
    assert np.abs(points[parts == 0].mean(axis=0)).max() < 0.03


def test_a_stretched_shell_has_no_lobes_but_a_clover_has():
    points = mock_halo(20_000)
    turn = np.arctan2(points[:, 1], points[:, 0])
    flat = np.hypot(*points[:, :2].T) / np.linalg.norm(points, axis=1)
    clover = points * (1 + 0.3 * flat**3 * np.cos(3 * turn))[:, None]
    loose = replace(QUICK, eta=5)
    assert gather_evidence(fit(points * [1.2, 1, 0.83], loose)).lobes < 0.03
    assert gather_evidence(fit(clover, loose)).lobes > 0.07


@pytest.mark.parametrize("seed", range(5))
def test_every_suspect_shell_has_a_reason_with_advice(seed):
    rng, named = np.random.default_rng(seed), set()
    assert suspicion(SOUND, []) < 0.1
    for steps in rng.normal(size=(3000, len(SOUND))):
        evidence = Evidence(*(SOUND + steps * SPREAD))
        for known in (evidence, evidence._replace(leak=np.nan)):
            if suspicion(known, []) >= SUSPECT:
                assert reasons(known)
                named |= reasons(known).keys()
    assert len(named) == len(SOUND)
    assert named <= FLAG_LABELS.keys()


def test_the_widest_kernel_has_a_total_error():
    widest = fit(mock_halo(3000), replace(QUICK, r_kernel=1, r_max=2.5))
    assert total_errors(widest).r_sp > widest.r_sp_err


def test_a_box_that_just_holds_the_rays_leaves_the_noise_known():
    points = mock_halo(8000)
    side = 2 * QUICK.for_count(fit(points).halo.n200m).reach + 0.01
    inside = points[np.abs(points).max(axis=1) < side / 2]
    boxed = find_shell(inside, (0, 0, 0), 1, box_size=side, params=QUICK)
    assert halves.particle_noise(boxed).radius < 0.1
