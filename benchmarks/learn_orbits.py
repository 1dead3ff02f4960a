"""Learn the network that gives each particle's chance of orbiting. It needs scikit-learn.

python benchmarks/learn_orbits.py DATA      DATA holds orbits/ and hydro/

This rewrites shellfish_core/orbits/network.json. docs/architecture.md says what else must change.
"""

import argparse
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from unittest import mock

import numpy as np
from known_orbits import TREE, Known, known_halos

from shellfish_core.orbits import chances
from shellfish_core.orbits.features import feature_blocks
from shellfish_core.orbits.network import PATH, Network

HIDDEN = (24, 12)
# Each halo gives this many particles, so that the large ones do not outweigh the rest.
SAMPLE = 1500
# Each halo is also seen with so few particles inside R200m, which teaches the effect of noise.
THINNED = (500, 2500)
# The learning rate and the number of passes, in each of two stages.
STAGES = ((6e-3, 14), (5e-4, 4))


def examples(known: Known, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Draw particles, favouring the radii at which orbiting and infalling matter mix."""
    features, radii = np.hstack(list(feature_blocks(known.halo))).T, known.radii
    odds = np.where((radii < 0.5) | (radii > 2.6), 0.45, 1)
    rows = rng.choice(len(radii), min(SAMPLE, len(radii)), replace=False, p=odds / odds.sum())
    return features[rows], known.orbiting[rows]


def learn(halos: Sequence[Known]) -> Network:
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.neural_network import MLPClassifier

    rng, drawn = np.random.default_rng(0), []
    # The tree code has few halos, whose cores are denser, so each counts twice.
    for known in [*halos, *(it for it in halos if it.code == TREE)]:
        share = min(rng.uniform(*THINNED) / known.halo.n200m, 0.7)
        drawn += [examples(known, rng), examples(known.thinned(share, rng), rng)]
    features, labels = map(np.concatenate, zip(*drawn, strict=True))
    mean, spread = features.mean(axis=0), features.std(axis=0)
    model = MLPClassifier(HIDDEN, alpha=0.05, batch_size=1024, warm_start=True, random_state=0)
    # A fixed number of passes is meant: more would fit these few halos too closely.
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        for rate, passes in STAGES:
            model.set_params(learning_rate_init=rate, max_iter=passes)
            model.fit((features - mean) / spread, labels)
    weights, biases = [it.T for it in model.coefs_], list(model.intercepts_)
    # The first layer takes over the scaling of the features.
    weights[0] = weights[0] / spread
    biases[0] = biases[0] - weights[0] @ mean
    layers = (np.column_stack(it).astype(np.float32) for it in zip(weights, biases, strict=True))
    return Network(tuple(layers))


@cache
def _network_without(data: Path, region: int) -> Network:
    return learn([it for it in known_halos(data) if it.region != region])


@contextmanager
def blind_to(data: Path, region: int) -> Iterator[None]:
    """Have the program use a network that has seen no halo of this region."""
    with mock.patch.object(chances, "shipped_network", return_value=_network_without(data, region)):
        yield


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    PATH.write_text(learn(known_halos(parser.parse_args().data)).to_json(), encoding="utf-8")


if __name__ == "__main__":
    main()
