"""Which halos are to be reviewed, in what order, and the review's progress."""

from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from shellfish_app.state.listing import Listing, each_text, verdict_states
from shellfish_core.workspace.verdicts import VERDICTS, failure_rate

ANY = "any"
VERDICT_FILTERS = {
    ANY: "Any",
    "open": "To review",
    **{word: word.capitalize() for word in VERDICTS},
    "stale": "Out of date",
    "repaired": "Repaired",
}

ORDERS = {"suspect": "Most suspect", "random": "Random"}
_VERDICT_COLUMNS = ("verdict", "verdict_stale", "own_settings")


def review_order(
    listing: Listing, flag: str = ANY, verdict: str = ANY, order: str = "suspect"
) -> NDArray[np.int32]:
    """Give the listed rows that pass the filters. By suspicion, the unfitted come last."""

    def arrange(halos: pd.DataFrame) -> NDArray[np.int32]:
        halos = halos[_passes(halos, flag, verdict)]
        if order == "random":
            return _shuffled(listing, halos).astype(np.int32)
        places = np.argsort(-halos["suspicion"].to_numpy(float), kind="stable")
        return np.asarray(halos.index[places], np.int32)

    columns = [] if order == "random" else ["suspicion"]
    if flag != ANY:
        columns.append("flags")
    if verdict != ANY:
        columns += _VERDICT_COLUMNS
    return listing.derived(("queue", flag, verdict, order), columns, arrange)


def _passes(halos: pd.DataFrame, flag: str, verdict: str) -> NDArray[np.bool_]:
    passes = np.ones(len(halos), bool)
    if flag == "some":
        passes &= each_text(halos["flags"], bool)
    elif flag != ANY:
        passes &= each_text(halos["flags"], lambda flags: flag in flags.split(";"))
    if verdict == "repaired":
        passes &= _repaired(halos, verdict_states(halos))
    elif verdict != ANY:
        wanted = ["none", "stale"] if verdict == "open" else [verdict]
        passes &= verdict_states(halos).isin(wanted).to_numpy(bool)
    return passes


def progress(listing: Listing, order: str = "suspect") -> dict[str, object]:
    """Count the listed halos' current verdicts, and report the common settings' failure rate."""
    columns = [*_VERDICT_COLUMNS, "common_verdict"]
    return listing.derived(("progress", order), columns, partial(_progress, listing, order))


def _progress(listing: Listing, order: str, halos: pd.DataFrame) -> dict[str, object]:
    words = verdict_states(halos)
    found = words.value_counts()
    counts = {word: int(found.get(word, 0)) for word in VERDICTS}
    text = f"{sum(counts.values()):,} of {len(halos):,} reviewed"
    if stale := found.get("stale", 0):
        text += f", {stale:,} out of date"
    repaired = _repaired(halos, words)
    if repaired.any():
        text += f", {repaired.sum():,} repaired"
    common = pd.Series(each_text(halos["common_verdict"], str, object), halos.index, object)
    # A repaired halo counts as a failure of the common settings, even without that verdict.
    common = common.mask(repaired & common.eq(""), "failed")
    if order == "random":
        # Count only up to the first unjudged halo, since skipping halos would bias the sample.
        common = common.loc[_shuffled(listing, halos)]
        common = common[common.ne("").cummin()]
    common = common[common.ne("")]
    rate = ""
    if interval := failure_rate(common):
        share, low, high = (f"{100 * part:.0f}" for part in interval)
        failed, decided = common.eq("failed").sum(), common.isin(["good", "failed"]).sum()
        rate = f"{failed:,} of {decided:,} failed at the common settings: {share}% ({low}–{high}%)"
    return {"counts": counts, "total": len(halos), "text": text, "rate": rate}


def _shuffled(listing: Listing, halos: pd.DataFrame) -> NDArray[np.intp]:
    """Shuffle the rows by a hash of each halo's key, so the order survives reloads and filters."""
    every: NDArray[np.intp] = listing.table.derived(
        "shuffled",
        ["snapshot", "id"],
        lambda names: pd.util.hash_pandas_object(names, index=False).to_numpy().argsort(),
    )
    return every[np.isin(every, halos.index)]


def _repaired(halos: pd.DataFrame, words: "pd.Series[str]") -> NDArray[np.bool_]:
    return np.asarray(halos["own_settings"].eq(True) & words.eq("good"), bool)
