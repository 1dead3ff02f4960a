"""Which particles orbit a halo, and which are falling in. See docs/orbits.md."""

from shellfish_core.orbits.chances import orbiting_chances
from shellfish_core.orbits.motion import VelocityProblem, velocity_problem

__all__ = ["VelocityProblem", "orbiting_chances", "velocity_problem"]
