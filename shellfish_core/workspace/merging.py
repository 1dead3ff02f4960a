"""Three-way merge of two copies of a halo's review. docs/workspace.md gives the rules."""

import json
import re
from collections.abc import Callable
from dataclasses import asdict
from typing import Any, NamedTuple

from shellfish_core.params import Params
from shellfish_core.workspace.edits import Edit

# Groups of `Edit` fields. A merge takes all the fields of a group from the same side.
_TOPICS = (("verdict", "judged"), ("r_start", "r_end"), ("own",))
_DISPUTE = re.compile(r"Judged (\w+) in .+ and (\w+) in ")


class Merged(NamedTuple):
    """The merged state, and whether the two sides conflicted."""

    edit: Edit
    disputed: bool = False


def merge_one_reviewer(ours: list[Edit], theirs: list[Edit]) -> Merged:
    """Merge one person's two reviews of a halo. Where both changed, the later change wins."""
    base, mine, other = _base_and_latest(ours, theirs)
    changes: dict[str, Any] = {}
    for topic in (*_TOPICS, ("note",), ("earlier",)):
        was, kept, offered = (_fields_of(edit, topic) for edit in (base, mine, other))
        if offered != was and (kept == was or (other.saved > mine.saved and any(offered))):
            changes |= dict(zip(topic, offered, strict=True))
    if base.note not in {mine.note, other.note}:
        changes["note"] = _join_notes(mine.note, other.note)
    return Merged(_with_time(mine._replace(**changes), mine, other))


def merge_two_reviewers(
    ours: list[Edit], theirs: list[Edit], names: tuple[str, str], in_force: Callable[[Edit], str]
) -> Merged:
    """Merge two people's reviews of a halo. Conflicting values are recorded in the note.

    `names` are the names of our workspace and theirs. `in_force` returns the finder parameters, as
    JSON, that apply to the halo in a given state.
    """
    base, mine, other = _base_and_latest(ours, theirs)
    (home, source), joint, remarks = names, mine, []
    for topic in reversed(_TOPICS):
        was, kept, offered = (_fields_of(edit, topic) for edit in (base, mine, other))
        if not any(offered) or offered in {was, kept}:
            continue
        taken = dict(zip(topic, offered, strict=True))
        if not any(kept):
            joint = joint._replace(**taken)
        elif "verdict" not in topic:
            remarks.append(f"{source} has {_describe(other, topic)}.")
        else:
            if mine.judged == other.judged:
                joint = joint._replace(verdict="unsure")
            elif other.judged == in_force(joint):
                joint = joint._replace(**taken)
            if mine.verdict != other.verdict and not _already_disputed(other, mine):
                shell = "" if mine.judged == other.judged else ", at other parameters"
                remarks.append(
                    f"Judged {mine.verdict} in {home} and {other.verdict} in {source}{shell}."
                )
    if mine.earlier or other.earlier:
        joint = joint.with_verdicts(other.verdicts | mine.verdicts)
    note = _join_notes(mine.note, "" if other.note == base.note else other.note)
    joint = joint._replace(note=_join_notes(note, "\n".join(remarks)))
    return Merged(_with_time(joint, mine, other), bool(remarks))


def _base_and_latest(ours: list[Edit], theirs: list[Edit]) -> tuple[Edit, Edit, Edit]:
    """Return the latest state common to both sides, then our and their current states."""
    common = set(ours) & set(theirs)
    base = theirs[-1] if theirs[-1] in common else max(common, key=_saved, default=Edit())
    return base, ours[-1] if ours else Edit(), theirs[-1]


def _already_disputed(other: Edit, mine: Edit) -> bool:
    """Whether their note shows that an earlier merge already recorded this disagreement."""
    new_lines = set(other.note.splitlines()) - set(mine.note.splitlines())
    disputes = (set(found.groups()) for found in map(_DISPUTE.match, new_lines) if found)
    return any(mine.verdict in words and other.verdict in {*words, "unsure"} for words in disputes)


def _saved(edit: Edit) -> str:
    return edit.saved


def _fields_of(edit: Edit, topic: tuple[str, ...]) -> tuple[Any, ...]:
    return tuple(getattr(edit, name) for name in topic)


def _join_notes(first: str, second: str) -> str:
    """Join two notes on separate lines, unless one already contains the other."""
    if f"\n{second}\n" in f"\n{first}\n" or not second:
        return first
    return second if f"\n{first}\n" in f"\n{second}\n" or not first else f"{first}\n{second}"


def _with_time(joint: Edit, *sides: Edit) -> Edit:
    """Set the timestamp `saved` of a merged state.

    If the merged state equals one side's, that side's timestamp is kept, so that a later merge
    recognises it as a common ancestor. Otherwise the timestamp sorts just after both sides'.
    """
    latest = max(side.saved for side in sides)
    known = (side for side in sides if side[1:] == joint[1:])
    return next(known, None) or joint._replace(saved=f"{latest}+")


def _describe(edit: Edit, topic: tuple[str, ...]) -> str:
    if topic == ("own",):
        usual = asdict(Params())
        own = {name: it for name, it in json.loads(edit.own or "").items() if it != usual.get(name)}
        return "its own settings " + (
            ", ".join(f"{k} = {v}" for k, v in own.items()) or "at the defaults"
        )
    start, end = ("none" if mark is None else f"{mark:g}" for mark in _fields_of(edit, topic))
    return f"the marks {start} and {end} R200m"
