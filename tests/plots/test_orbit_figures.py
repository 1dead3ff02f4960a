"""The figures that tell orbiting matter from infalling matter."""

import pytest

from shellfish_app import plots
from shellfish_core import InputError, load


@pytest.fixture(scope="module")
def demo():
    return load(ids=[3020, 1019], progress=False)


@pytest.mark.parametrize(
    ("function", "option", "words"),
    [
        ("phase_space", "orbits", ["Orbiting", "Infalling"]),
        ("profiles", "orbits", ["Orbiting", "Infalling"]),
        ("density_slice", "orbiting", ["Orbiting"]),
    ],
)
def test_a_figure_names_the_matter_that_it_shows(demo, tmp_path, function, option, words):
    for asked in (False, True):
        plots.save(getattr(plots, function)(demo.fit(3020), **{option: asked}), tmp_path / "a.svg")
        assert [it in (tmp_path / "a.svg").read_text() for it in words] == [asked] * len(words)


def test_a_slice_of_orbiting_matter_needs_velocities(demo):
    with pytest.raises(InputError, match="no velocities"):
        plots.density_slice(demo.fit(1019), orbiting=True)
