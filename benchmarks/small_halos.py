"""What survives in the shells of halos with few particles. See docs/validation.md.

python benchmarks/small_halos.py DATA          DATA holds coarse-box/ and gadget4-box/
    --cache fits.csv                           keeps the fits, or reads them if they are there
    --figure docs/pictures/small-halos.png     draws the curves
python benchmarks/small_halos.py DATA --tune   scans the constants, on the tuning halos alone
"""

import argparse
from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import NamedTuple
from zlib import crc32

import h5py
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.ndimage import maximum_filter
from spoiling import TUNING, box_halos, coarse_halos, demo_halos

from shellfish_core import FitError, Params
from shellfish_core.finder import Fit, fit_halo
from shellfish_core.finder.halves import particle_noise
from shellfish_core.finder.total_errors import total_errors
from shellfish_core.halo import Halo, make_halo
from shellfish_core.params import FEWEST_TESTED
from shellfish_core.sampling import PAPER_KERNEL, PAPER_PARTICLES, PAPER_PLANES, PAPER_RAYS
from shellfish_core.workspace.settings import DEFAULTS

# Other planes than the fine fit's, so that the two do not share that noise.
AUTO = replace(DEFAULTS, seed=1)
COUNTS = (1000, 2000, 5000, 10_000, 20_000, 40_000)
TUNING_EPOCHS = {"snapshot_013", "snapshot_017"}
# Epochs of the coarse box that have no catalog, and played no part in choosing the rule.
UNSEEN_EPOCHS, FEWEST_UNSEEN = ("000", "002", "003"), 8000
QUANTITIES = {
    "r_sp": r"$R_\mathrm{sp}$",
    "m_sp": r"$M_\mathrm{sp}$",
    "ellipticity": "Ellipticity",
    "asphericity": "Asphericity",
}
DEMO, CUSP = "Thinned demo halos", "Thinned GADGET-4 halo"
MESH, TREE, UNSEEN = "Particle-mesh twins", "GADGET-4 twins", "Thinned, unseen epochs"
COLORS = {DEMO: "#27396a", CUSP: "#d97706", UNSEEN: "#0d9488", MESH: "#7c9be0", TREE: "#c2416b"}


class Large(NamedTuple):
    """A well-resolved halo. `tuning` says whether the constants were chosen on it."""

    sample: str
    name: str
    tuning: bool
    halo: Halo


def large_halos(data: Path) -> Iterator[Large]:
    for name, family, halo in demo_halos():
        yield Large(DEMO, name, family in TUNING, halo)
    for name, halo in box_halos(data / "gadget4-box/gadget4-hdf5"):
        yield Large(CUSP, name, name in TUNING_EPOCHS, halo)


def read_box(path: Path) -> tuple[np.ndarray, float, float]:
    """Give the positions, the box's side and the particle mass."""
    with h5py.File(path) as snapshot:
        header = snapshot["Header"].attrs
        positions = snapshot["PartType1/Coordinates"][:].astype(np.float32)
        return positions, float(header["BoxSize"]), header["MassTable"][1] * 1e10


def read_groups(path: Path, groups: list[int]) -> Iterator[Halo]:
    positions, side, mass = read_box(path)
    with h5py.File(path.with_name(path.name.replace("snapshot", "fof_subhalo_tab"))) as table:
        centers, radii = table["Group/GroupPos"][:], table["Group/Group_R_Mean200"][:]
    return (make_halo(positions, centers[group], radii[group], mass, side) for group in groups)


def unseen_halos(folder: Path) -> Iterator[Large]:
    """Find the largest halos of the epochs without a catalog, from the density's peaks."""
    for epoch in UNSEEN_EPOCHS:
        positions, side, mass = read_box(folder / f"snapshot_{epoch}.hdf5")
        cell, mean_density = side / 100, len(positions) / side**3
        cells = np.ravel_multi_index((positions // cell).astype(int).T, (100,) * 3, mode="wrap")
        counts = np.bincount(cells, minlength=100**3).reshape(100, 100, 100)
        peaks = (counts == maximum_filter(counts, 11, mode="wrap")) & (counts > FEWEST_UNSEEN / 10)
        for number, peak in enumerate(np.argwhere(peaks)):
            center = (peak + 0.5) * cell
            near = make_halo(positions, center, 2 * cell, box_size=side).offsets * (2 * cell)
            shift = np.zeros(3)
            for radius in np.geomspace(1.5 * cell, 0.3 * cell, 12):
                shift = near[np.linalg.norm(near - shift, axis=1) < radius].mean(axis=0)
            radii = np.sort(np.linalg.norm(near - shift, axis=1))
            dense = np.arange(len(radii)) > 200 * mean_density * 4 / 3 * np.pi * radii**3
            if (count := np.flatnonzero(dense)[-1]) >= FEWEST_UNSEEN:
                halo = make_halo(positions, (center + shift) % side, radii[count], mass, side)
                yield Large(UNSEEN, f"{epoch}/{number}", False, halo)


def twins(folder: Path) -> Iterator[tuple[str, str, Halo, dict[str, float]]]:
    """Give each twin with its fine halo's name, and the original program's values there."""
    listed = {(number, key): halo for number, key, halo in coarse_halos(folder)}
    for sample, place in ((MESH, folder), (TREE, folder / "gadget4")):
        for row in pd.read_csv(place / "twins.csv").itertuples():
            if sample == MESH:
                halo = listed[row.snapshot, row.id]
            else:
                (halo,) = read_groups(place / f"snapshot_{row.snapshot:03}.hdf5", [row.id])
            known = {"fine_r_sp": row.fine_r_sp, "fine_m_sp": row.fine_m_sp}
            yield sample, f"{row.fine_set}/{row.fine_id}", halo, known


def thin(large: Large, count: int, draw: int) -> Halo:
    """Keep about `count` particles inside R200m, and make them heavier to match."""
    halo, share = large.halo, count / large.halo.n200m
    rng = np.random.default_rng([crc32(large.name.encode()), count, draw])
    rows = np.flatnonzero(rng.random(len(halo.offsets)) < share)
    return replace(halo.with_rows(rows), particle_mass=halo.particle_mass / share)


def values(fit: Fit) -> dict[str, float]:
    shape = {name: getattr(fit.unit_shell, name) for name in ("ellipticity", "asphericity")}
    return {"r_sp": fit.r_sp, "m_sp": fit.m_sp, "r200m": fit.halo.r200m, **shape}


def fine_values(halo: Halo) -> dict[str, float]:
    fit = fit_halo(halo, Params(r_kernel="auto"))
    return {f"fine_{name}": value for name, value in values(fit).items()}


def measure(halo: Halo) -> dict[str, float]:
    fit = fit_halo(halo, AUTO)
    try:
        fixed = fit_halo(halo, replace(AUTO, r_kernel=PAPER_KERNEL)).r_sp
    except FitError:
        fixed = 0.0  # No shell counts as wholly wrong.
    errors = total_errors(fit)
    more = {"r_sp_err": errors.r_sp, "m_sp_err": errors.m_sp, "fixed": fixed}
    return values(fit) | more | {"n200m": halo.n200m}


def all_fits(data: Path) -> Iterator[dict[str, object]]:
    fine = {}
    for large in (*large_halos(data), *unseen_halos(data / "coarse-box")):
        known = {"name": large.name, "tuning": large.tuning} | fine_values(large.halo)
        fine[large.name] = known
        if large.sample == DEMO and large.tuning:
            continue
        for count, draw in product(COUNTS[:2] if large.sample == UNSEEN else COUNTS, (0, 1)):
            found = measure(thin(large, count, draw))
            yield known | found | {"sample": large.sample, "count": count}
    for sample, name, halo, original in twins(data / "coarse-box"):
        yield fine[name] | original | measure(halo) | {"sample": sample, "count": halo.n200m}


def differences(fits: pd.DataFrame, name: str) -> pd.Series:
    return fits[name] / fits[f"fine_{name}"] - 1


def statistics(fits: pd.DataFrame) -> dict[str, float]:
    """Compare with the fine values. A missing error covers nothing."""
    found = {"fits": len(fits)}
    for name in QUANTITIES:
        apart = differences(fits, name)
        found |= {f"{name} error": apart.abs().median(), f"{name} offset": apart.median()}
    for name in ("r_sp", "m_sp"):
        apart = (fits[name] - fits[f"fine_{name}"]).abs()
        found[f"{name} covered"] = (apart <= fits[f"{name}_err"]).mean()
    fine = fits["fine_r_sp"] / fits["fine_r200m"]
    # The guess is the sample's own median, which flatters it.
    guess = fine.median() * fits["r200m"]
    return found | {
        "correlation": (fits["r_sp"] / fits["r200m"]).corr(fine),
        "constant": (guess / fits["fine_r_sp"] - 1).abs().median(),
        "kernel 0.2": (fits["fixed"] / fits["fine_r_sp"] - 1).abs().median(),
    }


def report(fits: pd.DataFrame) -> None:
    fits = fits[fits["count"] >= FEWEST_TESTED]
    twin = fits["sample"].isin([MESH, TREE])
    rest = fits[~fits["tuning"]]
    thinned = rest[rest["sample"].isin([DEMO, CUSP])]
    parts = dict(list(fits[twin | ~fits["tuning"]].groupby("sample")))
    parts["Twins of other than tuning halos"] = fits[twin & ~fits["tuning"]]
    parts |= {f"Thinned to {count}": part for count, part in thinned.groupby("count")}
    for count, part in rest[rest["sample"] == UNSEEN].groupby("count"):
        parts[f"Unseen, thinned to {count}"] = part
    table = pd.DataFrame({name: statistics(part) for name, part in parts.items()}).T
    print(table.round(3).to_string())


def report_groups(folder: Path) -> None:
    """These have no finer run. A shell inside R200m is taken to be trapped on the core's rim."""
    for path in sorted(folder.glob("snapshot_*.hdf5")):
        for group, halo in enumerate(read_groups(path, [1, 2, 3, 4, 5]), 1):
            fit = fit_halo(halo, DEFAULTS)
            radius = fit.unit_shell.r_sp
            notes = " core_rim" * bool(fit.candidates.start) + " trapped" * (radius < 1)
            print(f"{path.stem} group {group}: {halo.n200m} particles, {radius:.2f} R200m{notes}")


def draw(fits: pd.DataFrame, path: Path) -> None:
    figure = Figure(figsize=(11.5, 7.6), layout="constrained")
    for axes, (name, label) in zip(figure.subplots(2, 2).flat, QUANTITIES.items(), strict=True):
        axes.axhline(0, color="#8b93a1", linewidth=1)
        for sample, color in COLORS.items():
            part = fits[fits["sample"] == sample]
            apart = 100 * differences(part, name)
            if sample in {MESH, TREE}:
                marker = "s" if sample == MESH else "^"
                axes.scatter(part["count"], apart, 22, color, marker=marker, label=sample)
                continue
            low, middle, high = (
                apart.groupby(part["count"]).quantile(share) for share in (0.16, 0.5, 0.84)
            )
            axes.plot(middle, color=color, linewidth=2, label=sample)
            axes.fill_between(middle.index, low, high, color=color, alpha=0.14, linewidth=0)
        axes.set(xscale="log", title=label, ylabel="Difference from the fine value (%)")
        axes.set_xlabel(r"Particles inside $R_\mathrm{200m}$")
        ticks = (1000, 3000, 10_000, 30_000, 100_000)
        axes.set_xticks(ticks, [f"{tick:,}" for tick in ticks])
        axes.spines[["top", "right"]].set_visible(False)
    legend = figure.axes[0].get_legend_handles_labels()
    figure.legend(*legend, loc="outside upper center", ncols=5, frameon=False)
    figure.savefig(path, dpi=110, metadata={"Software": None})


def tune(data: Path) -> None:
    # The paper's rays add the least noise to the comparison of kernels.
    params = replace(AUTO, n_planes=PAPER_PLANES, n_los=PAPER_RAYS)
    rules = list(product((0.22, 0.27, 0.33), (0.46, 0.52, 0.58)))
    kernels, shares = [], []
    for large in (large for large in large_halos(data) if large.tuning):
        fine = fine_values(large.halo)["fine_r_sp"]
        for count in (1000, 3000, 10_000):
            halo = thin(large, count, 0)
            growth = PAPER_PARTICLES / halo.n200m
            sizes = [round(min(PAPER_KERNEL * growth**power, cap), 2) for power, cap in rules]
            fits = {size: fit_halo(halo, replace(params, r_kernel=size)) for size in set(sizes)}
            kernels.append([fits[size].r_sp / fine - 1 for size in sizes])
            fit = fit_halo(halo, params, reuse=fits.values())
            noise, apart = particle_noise(fit), abs(fine / fit.r_sp - 1)
            shares.append((apart, np.hypot(fit.r_sp_err / fit.r_sp, noise.r_sp), noise.radius))
    for (power, cap), apart in zip(rules, np.transpose(kernels), strict=True):
        error, offset = np.median(np.abs(apart)), np.median(apart)
        rms = np.sqrt(np.mean(apart**2))
        print(f"power {power}, cap {cap}: error {error:.1%}, offset {offset:+.1%}, rms {rms:.1%}")
    apart, rest, radius = np.transpose(shares)
    for share in (0, 0.25, 0.5, 0.75, 1):
        covered = np.mean(apart <= np.hypot(rest, share * radius))
        print(f"coherent share {share}: covers {covered:.0%} of {len(apart)}")


def main() -> None:
    parser = argparse.ArgumentParser(description="Measure the shells of small halos.")
    parser.add_argument("data", type=Path, help="the folder with coarse-box/ and gadget4-box/")
    parser.add_argument("--tune", action="store_true", help="scan the constants instead")
    parser.add_argument("--cache", type=Path, help="a CSV file that keeps the fits")
    parser.add_argument("--figure", type=Path, help="where to draw the curves")
    arguments = parser.parse_args()
    data, cache = arguments.data, arguments.cache
    for name in ("coarse-box", "gadget4-box"):
        if not (data / name).is_dir():
            parser.error(f"{data} has no folder {name}.")
    if arguments.tune:
        tune(data)
        return
    fits = pd.read_csv(cache) if cache and cache.exists() else pd.DataFrame(all_fits(data))
    if cache:
        fits.to_csv(cache, index=False)
    report(fits)
    report_groups(data / "gadget4-box/gadget4-hdf5")
    if arguments.figure:
        draw(fits, arguments.figure)


if __name__ == "__main__":
    main()
