"""The fraction of the cosmic mean density that a snapshot's chosen particle types make up."""

from dataclasses import dataclass
from math import isclose, isnan
from typing import NamedTuple

from shellfish_core.io.snapshots.raw_header import DARK_MATTER, GAS, STARS, RawHeader
from shellfish_core.io.snapshots.survey import ParticleSurvey

# Codes differ this much in G and Msun, and so in the inferred number of particles per side.
_LATTICE_TOLERANCE = 3e-4


class Share(NamedTuple):
    """A fraction of Omega_m, with any note or warning. `revised` is as in `Conversion`."""

    value: float = 1.0
    note: str = ""
    warning: str = ""
    revised: bool = False


@dataclass(frozen=True)
class Matter:
    """The facts about a snapshot from which its matter share is worked out.

    `baryons` is Omega_b / Omega_m, and `given` is whether --omega-b set it. `box_mass` is the mass
    of the whole box at Omega_m, and `dark_mass` that of one particle of type 1, both in the file's
    unit. Unknown values are NaN.
    """

    raw: RawHeader
    survey: ParticleSurvey
    baryons: float
    given: bool
    box_mass: float
    dark_mass: float

    def share(self, types: tuple[int, ...]) -> Share:
        """The fraction of Omega_m in `types`, within a zoom's high-resolution region."""
        share = self._cold_share(types)
        if not (neutrinos := self.raw.neutrino_types & self.survey.masses.keys()):
            return share
        if (chosen := neutrinos & set(types)) and self.survey.mass():
            cold = share.value if set(types) - chosen else 0.0
            value = cold + self.survey.mass(*chosen) / self.survey.mass()
            share = _with_note(value, "with the neutrinos that Omega_m leaves out")
            return share._replace(revised=True)
        return share._replace(revised=share.revised or not self.raw.hydro)

    def _cold_share(self, types: tuple[int, ...]) -> Share:
        survey = self.survey
        others = [kind for kind in survey.matter_types if kind not in survey.dark_types]
        hydro = self.raw.hydro or bool({GAS, STARS} & set(others))
        if self.given and self.baryons == 0 and (hydro or not others):
            return Share(revised=bool(others))
        if self.given and not (hydro and survey.dark_types):
            share = self._from_flag(types)
            if share.revised or not others:
                return share
        if not survey.dark_types or not (others or hydro):
            return Share()
        other_mass = survey.mass(*others) if others else 0.0
        other_share, basis = self.baryons, "from Omega_b"
        if not (0 < other_share < 1 and hydro):
            if not others:
                return Share(warning="The run had baryons, which this file lacks. Give --omega-b.")
            if (dark := survey.masses.get(DARK_MATTER)) is None or dark.high > 2 * dark.low:
                return Share(warning="The share of baryons cannot be told. Give --omega-b.")
            other_share = other_mass / (other_mass + survey.mass(DARK_MATTER))
            basis = "from the particles' masses (--omega-b)"
        value = 1 - other_share if set(types) & set(survey.dark_types) else 0.0
        value += sum(other_share * survey.mass(k) / other_mass for k in others if k in types)
        return _with_note(value, basis) if 0 < value < 0.9999 else Share()

    def _from_flag(self, types: tuple[int, ...]) -> Share:
        """The share implied by --omega-b, if the file lacks either dark matter or baryons."""
        if isnan(self.baryons):
            return Share(
                warning="Without Omega_m, --omega-b cannot tell whether the run had gas that "
                "this file lacks. Give --omega-m."
            )
        if self._holds_all_matter() or (GAS in types and set(types) - {GAS, STARS}):
            return Share(
                note="The particles stand for all of Omega_m, baryons included, "
                "so --omega-b serves only for peak heights."
            )
        value = self.baryons if GAS in types else 1 - self.baryons
        return _with_note(value, "as --omega-b says that the run had gas")._replace(revised=True)

    def _holds_all_matter(self) -> bool:
        """Whether the masses imply a run without gas, by their total or by a cubic count."""
        survey = self.survey
        count = max(self.raw.totals.get(DARK_MATTER, 0), survey.counts[DARK_MATTER])
        total = survey.mass() - survey.mass(DARK_MATTER) + count * self.dark_mass
        if isclose(total, self.box_mass, rel_tol=self.baryons / 4):
            return True
        return self._is_lattice(1) and not self._is_lattice(1 - self.baryons)

    def _is_lattice(self, share: float) -> bool:
        side = (share * self.box_mass / self.dark_mass) ** (1 / 3)
        return 1 < side < 1e9 and isclose(side, round(side), rel_tol=_LATTICE_TOLERANCE)


def _with_note(value: float, basis: str) -> Share:
    return Share(value, f"These particles hold {value:.1%} of the matter, {basis}.")
