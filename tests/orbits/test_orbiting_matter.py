"""The chances of orbiting, what is measured from them, and the shell that they give."""

from dataclasses import replace
from math import isnan

import h5py
import numpy as np
import pytest

from shellfish_core import InputError, Params, assess, load
from shellfish_core.analysis.halo.phase_space import phase_diagram
from shellfish_core.analysis.halo.profiles import radial_profiles, split_profile
from shellfish_core.analysis.halo.sections import cut_section
from shellfish_core.analysis.quality import advice, convergence, sweeps
from shellfish_core.analysis.quality.evidence import gather_evidence
from shellfish_core.analysis.quality.repairs import repairs
from shellfish_core.analysis.results import cutout_result
from shellfish_core.cosmology import hubble_flow
from shellfish_core.finder import fit_halo
from shellfish_core.orbits import orbiting_chances, velocity_problem
from shellfish_core.orbits.measures import orbiting_matter
from shellfish_core.orbits.motion import scaled_velocities, v200m
from shellfish_core.workspace.demo import demo_folder
from shellfish_core.workspace.keys import HaloKey
from shellfish_core.workspace.settings import DEFAULTS, Settings

ORBITING = replace(DEFAULTS, field="orbiting")


@pytest.fixture(scope="module")
def sound():
    return demo_folder().load(HaloKey("z0_orbits", 3020))


@pytest.fixture(scope="module")
def leaky():
    return demo_folder().load(HaloKey("z0_orbits", 3038))


def flags(fit):
    return {flag.name for flag in assess(fit).flags}


def test_the_circular_speed_is_newtons(sound):
    assert v200m(sound) == pytest.approx((4.3009e-9 * sound.m200m / sound.r200m) ** 0.5, rel=1e-3)


def test_a_cold_stream_falls_in_where_the_matter_around_it_orbits(sound):
    rng, count = np.random.default_rng(0), len(sound.offsets)
    stream = np.outer(rng.uniform(0.9, 1.3, 150), (0, 0, 1)) + rng.normal(0, 0.05, (150, 3))
    bulk = sound.velocities[np.linalg.norm(sound.offsets, axis=1) < 1].mean(axis=0)
    falling = np.tile(bulk - (0, 0, 1.3 * v200m(sound)), (150, 1))
    offsets, velocities = np.vstack([sound.offsets, stream]), np.vstack([sound.velocities, falling])
    chances = orbiting_chances(replace(sound, offsets=offsets.astype("f4"), velocities=velocities))
    radii = np.linalg.norm(sound.offsets, axis=1)
    assert chances[count:].mean() < 0.1
    assert chances[:count][radii < 0.5].mean() > 0.9 > 0.01 > chances[:count][radii > 2.8].mean()


def test_the_frame_the_order_the_axes_and_the_epoch_do_not_matter(sound):
    order = np.random.default_rng(0).permutation(len(sound.offsets))
    early = replace(sound, redshift=3.0, r200m=0.4)
    flow = hubble_flow(early.r200m, early.redshift, early.cosmology) * sound.offsets
    velocities = v200m(early) * scaled_velocities(sound) - flow + (300, -700, 50)
    turned = {"offsets": sound.offsets, "velocities": velocities}
    early = replace(early, **{name: it[order][:, [2, 0, 1]] for name, it in turned.items()})
    # The mean Hubble flow inside R200m is not quite zero, which shifts the frame a little.
    assert abs(orbiting_chances(early) - orbiting_chances(sound)[order]).mean() < 0.003


def test_a_heavy_particle_counts_as_two_light_ones(sound):
    doubled = np.r_[np.arange(len(sound.offsets)), np.arange(3000)]
    copies = replace(sound, offsets=sound.offsets[doubled], velocities=sound.velocities[doubled])
    heavy = replace(sound, weights=np.bincount(doubled).astype("f4"))
    assert orbiting_matter(heavy) == pytest.approx(orbiting_matter(copies), rel=1e-3)


def test_particles_beyond_the_usual_reach_change_nothing(sound):
    far = np.full((50, 3), 2.5, "f4")
    wide = replace(
        sound,
        offsets=np.vstack([far, sound.offsets]),
        velocities=np.vstack([far, sound.velocities]),
        particle_ids=None,
        reach=5,
    )
    assert orbiting_chances(wide).tolist() == [0] * 50 + orbiting_chances(sound).tolist()


def test_velocities_for_one_particle_in_eight_serve():
    whole = demo_folder().load(HaloKey("z0_gadget4", 2000))
    order = np.random.default_rng(0).permutation(len(whole.offsets))
    eighth = whole.velocities[order[: len(order) // 8]]
    sampled = replace(whole, offsets=whole.offsets[order], velocities=eighth, particle_ids=None)
    assert orbiting_matter(sampled) == pytest.approx(orbiting_matter(whole), rel=0.025)


@pytest.mark.parametrize(
    ("factor", "words"),
    [(0, "same velocity"), (np.nan, "NaN"), (1e-3, "unit"), (0.7, "scale factor"), (1.5, "larger")],
)
def test_velocities_that_cannot_be_right_give_a_flag_and_no_number(sound, factor, words):
    halo = replace(sound, velocities=factor * sound.velocities)
    fit = fit_halo(halo, DEFAULTS)
    assert np.isnan([fit.leak, fit.leak_err, fit.m_orb, fit.r_apo]).all()
    assert "wrong_velocities" in flags(fit)
    assert words in assess(fit).without_orbits
    with pytest.raises(InputError, match=words):
        fit_halo(halo, ORBITING)
    assert "wrong_velocities" in cutout_result(halo, ORBITING).flags


def test_a_clump_inside_a_larger_halo_gets_no_number():
    host = demo_folder().load(HaloKey("z0_gadget4", 2000))
    offsets = ((host.offsets - (0.5, 0, 0)) / 0.3).astype("f4")
    assert velocity_problem(replace(host, offsets=offsets, r200m=0.3 * host.r200m)).wrong


@pytest.mark.parametrize("lacking", [{"velocities": None}, {"redshift": np.nan}, {"reach": 2}])
def test_missing_velocities_are_no_fault_but_are_mentioned(sound, lacking):
    halo = replace(sound, **lacking)
    quality = assess(fit_halo(halo, replace(DEFAULTS, r_max=min(halo.reach - 0.6, 3))))
    assert "wrong_velocities" not in {flag.name for flag in quality.flags}
    assert "density alone" in quality.without_orbits
    assert not split_profile(halo)
    assert "Orbiting matter" not in [it.label for it in repairs(halo, DEFAULTS)]


def test_the_leak_is_the_orbiting_mass_outside_the_shell(leaky):
    fit, chances = fit_halo(leaky, DEFAULTS), orbiting_chances(leaky)
    outside = ~fit.unit_shell.contains(leaky.offsets)
    assert fit.leak == pytest.approx(chances[outside].sum() / chances.sum(), abs=1e-3)
    assert fit.m_orb == pytest.approx(chances.sum() * leaky.particle_mass, rel=1e-5)
    assert ("leaks" in flags(fit), assess(fit).suspicion > 0.9) == (True, True)


def test_the_orbiting_shell_repairs_a_leak_and_still_weighs_every_particle(leaky):
    first = repairs(leaky, DEFAULTS)[0]
    paper = fit_halo(leaky, DEFAULTS)
    fit = fit_halo(leaky, first.params, reuse=[paper])
    assert (first.params, fit.leak < paper.leak / 2, assess(fit).suspicion < 0.1) == (
        ORBITING,
        True,
        True,
    )
    inside = fit.unit_shell.contains(leaky.offsets).sum()
    assert fit.m_sp / leaky.particle_mass == pytest.approx(inside, abs=2)
    assert 0 < fit.r_sp_err_total < 0.1 * fit.r_sp


@pytest.mark.parametrize("estimator", ["exact", "grid"])
def test_a_section_and_a_reused_fit_keep_to_their_field(leaky, estimator):
    paper, params = (replace(it, estimator=estimator) for it in (DEFAULTS, ORBITING))
    earlier = fit_halo(leaky, paper)
    fit = fit_halo(leaky, params, 2, reuse=[earlier])
    assert fit.r_sp == fit_halo(replace(leaky), params, 1).r_sp
    far = [cut_section(it, "yz").profiles.density[..., -30:].mean() for it in (fit, earlier)]
    assert far[0] < 0.2 * far[1]


@pytest.mark.parametrize(
    ("key", "changes", "flag"),
    [
        (HaloKey("z0.0", 9), {"eta": 1}, "beyond_orbits"),
        (HaloKey("z0_orbits", 3020), {"r_kernel": 0.18}, "within_orbits"),
    ],
)
def test_a_shell_of_the_wrong_size_is_suspect_and_says_which_way(key, changes, flag):
    halo = demo_folder().load(key)
    assert assess(fit_halo(halo, DEFAULTS)).suspicion < 0.1
    assert flag in flags(fit_halo(halo, replace(DEFAULTS, **changes)))


def test_a_shell_far_from_the_apocentres_is_flagged(sound):
    assert "off_apocentres" in flags(fit_halo(sound, replace(DEFAULTS, r_kernel=0.12)))
    assert "off_apocentres" not in flags(fit_halo(sound, DEFAULTS))


def test_profiles_and_phase_space_split_in_two(sound):
    split, mean = split_profile(sound), radial_profiles(sound).mean
    assert split["orbiting"] + split["infalling"] == pytest.approx(mean, rel=1e-4)
    assert split["orbiting"][10] / mean[10] > 0.9 > 0.05 > split["orbiting"][-1] / mean[-1]
    diagram = phase_diagram(sound, sound.cosmology, orbits=True)
    share = np.average(diagram.orbiting, weights=diagram.mass)
    assert share == pytest.approx(orbiting_chances(sound).mean(), abs=0.02)


def test_tune_names_a_cell_that_agrees_with_the_orbits(leaky):
    values = vars(replace(DEFAULTS, n_planes=12, n_los=32))
    trials = list(sweeps.parameter_map(leaky, values))
    found = advice.advise([trials], [leaky.n200m], values)
    leak, ratio = (sweeps.map_values([trials], it) for it in (sweeps.LEAK, sweeps.OVER_APOCENTRE))
    assert (leak[0] > 0.3).all()
    against = advice.against_orbits(leak, ratio)
    assert (against[0].all(), against.all(), against[found.region].any()) == (True, False, False)
    assert "the shell leaks" in found.sentence
    assert "Try eta" in found.sentence or "agree best with eta" in found.sentence
    assert (
        "the median shell leaks" in advice.advise([trials] * 2, [leaky.n200m] * 2, values).sentence
    )
    leaks, r_apo = sweeps.sweep_orbits(list(sweeps.sweep(leaky, values, "eta")))
    assert (len(leaks), r_apo) == (12, pytest.approx(orbiting_matter(leaky).apocentre))


def test_the_particle_test_keeps_the_velocities_of_its_samples(sound):
    trials = list(convergence.particle_test(sound, vars(ORBITING)))
    assert [trial.status for trial in trials] == ["ok"] * 9


def test_a_short_cutout_is_still_scored_by_its_orbits(leaky):
    near = leaky.with_rows(np.flatnonzero(np.linalg.norm(leaky.offsets, axis=1) < 3))
    fit = fit_halo(replace(near, reach=3), replace(DEFAULTS, r_max=2.5))
    assert (assess(fit).without_orbits, gather_evidence(fit).within_orbits > 0.05) == ("", True)


def test_few_velocities_give_larger_errors_that_cover(sound):
    order = np.random.default_rng(0).permutation(len(sound.offsets))
    few = replace(sound, offsets=sound.offsets[order], velocities=sound.velocities[order[:300]])
    found, whole = orbiting_matter(few), orbiting_matter(sound)
    assert 2 * whole.mass_err < found.mass_err > abs(found.mass - whole.mass) / 2


def test_statistics_count_the_shells_that_are_not_the_papers_kind():
    settings = Settings(ORBITING, {HaloKey("a", 1): DEFAULTS})
    assert settings.describe_fields([("a", 1), ("a", 2), ("b", 1)]).endswith("apply: 2.")
    assert settings.describe_fields([("a", 1)]) == ""


def test_a_key_of_the_papers_shell_names_no_field():
    assert "field" not in Params().stored()
    assert Params(**ORBITING.stored()) == ORBITING


@pytest.mark.parametrize(("folder", "run"), [("orbits", "z0.5"), ("hydro", "box_z0.0")])
def test_the_true_orbits_are_recovered(shared_data, tmp_path, folder, run):
    place, scores = shared_data / folder, []
    options = {"catalog": place / f"halos_{run}.csv", "min_particles": 0, "progress": False}
    simulation = load(place / f"snapshot_{run}.hdf5", workspace=tmp_path, **options)
    with h5py.File(place / f"orbits_{run}.hdf5") as truth:
        for row in simulation.fit_all().itertuples():
            particles, chances = simulation.particles(row.id), simulation.orbiting(row.id)
            orbits = np.isin(particles.ids, truth[str(row.id)]["orbiting"])
            radii = np.linalg.norm(particles.positions - (row.x, row.y, row.z), axis=1) / row.r200m
            right = ((chances > 0.5) == orbits)[(radii > 0.8) & (radii < 2)].mean()
            assert not isnan(row.leak)
            scores.append((right, abs(row.m_orb / particles.masses[orbits].sum() - 1)))
    right, mass_off = np.median(scores, axis=0)
    assert (right > 0.92, mass_off < 0.04) == (True, True)
