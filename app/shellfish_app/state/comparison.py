"""A blind comparison of two settings over a sample of halos: the paper's method C."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from random import Random
from typing import Self

import pandas as pd

from shellfish_app.state.links import describe_params
from shellfish_core.analysis.quality.sweeps import sign_test
from shellfish_core.params import Params
from shellfish_core.workspace.keys import HaloKey


@dataclass
class Comparison:
    """A blind comparison of two parameter sets, the `rivals`.

    Each round is a halo and the index of the rival that is shown first. Each choice is the index of
    the preferred rival, or None for neither.
    """

    rivals: tuple[Params, Params]
    rounds: list[tuple[HaloKey, int]]
    choices: list[int | None] = field(default_factory=list)

    @classmethod
    def draw(
        cls, rivals: tuple[Params, Params], keys: Sequence[HaloKey], count: int, rng: Random
    ) -> Self:
        sample = rng.sample(keys, min(count, len(keys)))
        return cls(rivals, [(key, rng.randrange(2)) for key in sample])

    @property
    def over(self) -> bool:
        return len(self.choices) == len(self.rounds)

    @property
    def wins(self) -> tuple[int, int]:
        return self.choices.count(0), self.choices.count(1)

    @property
    def chance(self) -> float:
        return sign_test(*self.wins)

    def on_show(self, number: int) -> tuple[HaloKey, tuple[Params, Params]]:
        key, first = self.rounds[number]
        return key, (self.rivals[first], self.rivals[1 - first])

    def choose(self, place: int | None) -> None:
        """Prefer what is shown first (0), or second (1), or neither."""
        _, first = self.rounds[len(self.choices)]
        self.choices.append(None if place is None else place ^ first)

    def table(self) -> pd.DataFrame:
        names = {None: "neither"} | dict(enumerate(map(describe_params, self.rivals)))
        rows = [
            (*key, names[choice])
            for (key, _), choice in zip(self.rounds, self.choices, strict=False)
        ]
        return pd.DataFrame(rows, columns=["snapshot", "id", "preferred"])
