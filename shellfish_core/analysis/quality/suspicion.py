"""The suspicion score of a shell, and the flags that explain it. See docs/quality.md."""

from collections.abc import Mapping, Sequence
from math import exp, log, prod

from shellfish_core.analysis.quality.evidence import Evidence

SUSPECT = 0.5
# A shell has failed if it leaves out more than this share of the orbiting mass.
LEAKY = 0.12

# For each failure mode, the intercept and the weights of a logistic model of the evidence.
Model = Sequence[tuple[float, Mapping[str, float]]]
# From `benchmarks/suspicion.py --tune`. The modes are a ragged, a small, a large and a leaky shell.
WITH_ORBITS: Model = [
    (-13.21, {"lobes": 75.28}),
    (-13.73, {"within_orbits": 39.0, "sparse_kernel": 2.07, "dense_outside": 3.62}),
    (-10.19, {"beyond_orbits": 35.19, "overshoot": 22.03}),
    (-14.57, {"leak": 117.72}),
]
WITHOUT_ORBITS: Model = [
    (-10.85, {"lobes": 59.84}),
    (-14.68, {"dense_outside": 5.15, "sparse_kernel": 8.53, "empty_sky": 19.86}),
    (-10.19, {"overshoot": 38.67, "profile_miss": 4.02}),
    (-22.09, {"dense_outside": 2.85, "loop_miss": 42.6, "half_miss": 13.28}),
]
# The median evidence of sound shells.
SOUND = Evidence(0.07, 0.14, 0.07, 1.33, 0.0, 0.02, 0.14, 0.1, 0.03, 0.0, 0.01)

# The flag and advice for each piece of evidence. In the advice, {0} is its value and {1} is the
# exponential of that.
_REASONS = {
    "lobes": (
        "lobed",
        (
            "The shell has lobes and dents. A merger can do that, and so can noise or a filament. "
            "Look at the slices, and try a lower order, or eta both lower and higher."
        ),
    ),
    "loop_miss": (
        "planes_disagree",
        (
            "The planes' own loops miss the shell by {0:.0%} of R_sp on average, so they follow "
            "different edges. Try another eta, or a larger r_kernel."
        ),
    ),
    "half_miss": (
        "halves_disagree",
        (
            "Two halves of the particles give different shells, so noise shapes this one. "
            "Try a larger r_kernel, or leave this halo out."
        ),
    ),
    "dense_outside": (
        "dense_outside",
        (
            "Just outside the shell the density is still {1:.0f} times the mean, so it may lie "
            "inside the halo. Try a larger r_kernel or a lower eta."
        ),
    ),
    "sparse_kernel": (
        "narrow_kernel",
        (
            "The kernel is too narrow for so few particles, and the shell shrinks onto their "
            "noise. Set r_kernel to auto."
        ),
    ),
    "empty_sky": (
        "empty_sky",
        (
            "No candidate was kept on {0:.0%} of the sky, where the shell is a guess. "
            "Try a lower eta, or more planes."
        ),
    ),
    "overshoot": (
        "overshoots",
        (
            "On {0:.0%} of the rays the steepest fall lies well inside the shell, which filaments "
            "may have drawn out. Try a higher eta."
        ),
    ),
    "profile_miss": (
        "outside_steepening",
        "The median profile has no steepest point near R_sp. Compare the two, and try another eta.",
    ),
    "leak": (
        "leaks",
        (
            "{0:.0%} of the orbiting mass lies outside the shell. Look at the orbiting matter, and "
            "try a lower eta."
        ),
    ),
    "beyond_orbits": (
        "beyond_orbits",
        (
            "R_sp is {1:.2f} times the radius at which the orbiting matter ends, so filaments may "
            "have drawn the shell out. Try a higher eta."
        ),
    ),
    "within_orbits": (
        "within_orbits",
        (
            "The orbiting matter ends at {1:.2f} times R_sp, so the shell may follow an inner "
            "edge. Try a lower eta or a larger r_kernel."
        ),
    ),
}
# Flags that do not raise the score: they mark limits of the method, or evidence already counted.
_UNSCORED_FLAGS = {
    *("few_particles", "low_gamma", "biased_shape", "wrong_velocities"),
    *("narrow_kernel", "empty_sky", "leaks", "off_apocentres"),
}


def flag_log_odds(names: Sequence[str]) -> float:
    """Give what these flags add to the log odds of failure.

    Each doubles the odds, but a negative radius multiplies them by 1000.
    """
    return sum(log(1000 if it == "negative_radius" else 2) for it in set(names) - _UNSCORED_FLAGS)


def suspicion(evidence: Evidence, flags: Sequence[str]) -> float:
    """The probability that the shell has failed in at least one of the model's ways."""
    extra = flag_log_odds(flags)
    return 1 - prod(1 / (1 + exp(min(it + extra, 50))) for it in _log_odds(evidence))


def reasons(evidence: Evidence) -> dict[str, str]:
    """Flags and advice for the evidence that contributes most to the likeliest failure mode."""
    log_odds = _log_odds(evidence)
    _, weights = _model(evidence)[log_odds.index(max(log_odds))]
    excess = {it: w * (getattr(evidence, it) - getattr(SOUND, it)) for it, w in weights.items()}
    most = max(excess.values())
    found: dict[str, str] = {}
    for name, value in excess.items():
        # Within half of the largest excess; or, if none is positive, the largest alone.
        if value >= min(most, most / 2):
            found |= reason(evidence, name)
    return found


def reason(evidence: Evidence, name: str) -> dict[str, str]:
    """Return the flag for one piece of evidence, mapped to its advice."""
    (flag, advice), value = _REASONS[name], getattr(evidence, name)
    return {flag: advice.format(value, exp(value))}


def _model(evidence: Evidence) -> Model:
    return WITH_ORBITS if evidence.has_orbits else WITHOUT_ORBITS


def _log_odds(evidence: Evidence) -> list[float]:
    return [
        bias + sum(weight * getattr(evidence, name) for name, weight in weights.items())
        for bias, weights in _model(evidence)
    ]
