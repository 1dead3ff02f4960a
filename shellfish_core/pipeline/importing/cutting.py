"""Cutting out halos whose R200m may be unknown or only guessed, in as many passes as that takes."""

from collections.abc import Iterator

from shellfish_core.pipeline.importing.extract import Extraction, Outcome, Target
from shellfish_core.pipeline.importing.targets import with_radii
from shellfish_core.pipeline.report import Report
from shellfish_core.pipeline.running.runners import Runner

# If the measured R200m exceeds the guess, the halo is cut out again at this times the measured.
_REGATHER_MARGIN = 1.1


def cut_out(
    extraction: Extraction, targets: list[Target], runner: Runner, report: Report
) -> Iterator[list[Outcome]]:
    """Yield one outcome for each target, a group at a time."""
    targets = with_radii(targets, extraction.snapshot, report, extraction.root)
    outgrown: list[Target] = []
    for outcomes in extraction.run(targets, runner, report):
        outgrown += (
            it.target._replace(r200m=_REGATHER_MARGIN * it.summary["r200m"])
            for it in filter(_has_outgrown, outcomes)
        )
        yield [it for it in outcomes if not _has_outgrown(it)]
    yield from extraction.run(sorted(outgrown), runner, report)


def _has_outgrown(outcome: Outcome) -> bool:
    return outcome.target.measure and outcome.summary["r200m"] > outcome.target.r200m
