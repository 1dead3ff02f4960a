"""The catalog of shells, as both the command line and the app write it."""

from collections.abc import Iterator, Mapping
from math import nan

from shellfish_core.analysis.quality.repairs import describe_repair
from shellfish_core.analysis.rows import TOTAL_ERRORS, Row, leading_columns
from shellfish_core.pipeline.export.provenance import provenance, universe_columns
from shellfish_core.workspace.keys import HaloKey
from shellfish_core.workspace.settings import Settings
from shellfish_core.workspace.verdicts import Review, Verdicts
from shellfish_core.workspace.workspace import Workspace

_UNREVIEWED = Review()


def catalog_rows(
    workspace: Workspace, results: Mapping[HaloKey, Row], settings: Settings, epochs: bool = False
) -> Iterator[Row]:
    """Lay out results that were fitted under `settings`, with what reviewers have said of them.

    Rows of `epochs` always name their snapshot.
    """
    widest = max(map(settings.params_for, results), key=lambda params: params.order)
    names = leading_columns(widest)
    place = names.index("status") + 1
    names[place:place] = ["verdict", "note"]
    reviews, starts = Verdicts(workspace.database).load(), workspace.histories.gamma_starts(results)
    marked = any(it.r_start or it.r_end for key, it in reviews.items() if key in results)
    redshifts = {key.snapshot: row["redshift"] for key, row in results.items()}
    ambiguous = len(set(map(str, redshifts.values()))) < len(redshifts)
    origins = provenance(workspace, results, settings)
    universes = {name: universe_columns(workspace, name) for name in redshifts}
    for (key, result), made in zip(results.items(), origins, strict=True):
        review, count = reviews.get(key, _UNREVIEWED), float(result["n200m"])
        row: Row = {name: result.get(name, nan) for name in names}
        row["verdict"] = review.label(settings.params_for(key).for_count(count))
        row["note"] = review.note
        if marked:
            row["r_start"] = (review.r_start or nan) * float(result["r200m"])
            row["r_end"] = (review.r_end or nan) * float(result["r200m"])
        if ambiguous:
            row["snapshot"] = key.snapshot
        row |= made
        row |= {name: result.get(name, nan) for name in TOTAL_ERRORS}
        own = settings.own.get(key)
        row["repair"] = describe_repair(own, settings.shared, count) if own else ""
        row["common_verdict"] = review.word_on(settings.shared.for_count(count))
        row["gamma_z_start"], row["gamma_flags"] = starts.get(key, (nan, ""))
        if epochs:
            row.setdefault("snapshot", key.snapshot)
        yield row | universes[key.snapshot]
