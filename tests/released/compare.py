"""Comparing today's tables and values with those of a release."""

import csv
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from released.fixtures import CLOSE
from shellfish_core.finder import REVISION

SOURCE = "source/snap.hdf5 --catalog source/halos.csv --min-particles 500"


def rows_of(path):
    with Path(path).open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def cell(text):
    """Leave whole numbers as text, since a float cannot hold every ID."""
    try:
        return text if text.isdigit() else float(text)
    except ValueError:
        return text


def about(value):
    return pytest.approx(value, **CLOSE) if isinstance(value, float) else value


def assert_same_value(release, halo, column, now, then):
    if column == "status" and then != "ok":
        # The wording of a failure may change. Its flags name the cause, and may not.
        assert now not in {"", "ok"}, halo
    else:
        corrected = release.corrected_cells.get(str(halo), {}).get(column, then)
        then = corrected[round(then, 7)] if isinstance(corrected, dict) else corrected
        if column == "flags":
            # The fixtures' velocities are made up, which only later releases notice.
            now = now.removesuffix(";wrong_velocities")
        elif column == "revision":
            then = type(then)(REVISION)
        assert now == about(then), (halo, column)


def assert_same_table(release, path, name, without=()):
    """Check a CSV file against the release's output of this name. New columns may follow."""
    new, old = rows_of(path), rows_of(f"outputs/{name}")
    columns = [column for column in release.interface["columns"][name] if column not in without]
    assert [column for column in new[0] if column not in without][: len(columns)] == columns
    for now, then in zip(new, old, strict=True):
        for column in columns:
            assert_same_value(release, then["id"], column, cell(now[column]), cell(then[column]))


def assert_same_digests(now, recorded, corrected=()):
    for name, (shape, then) in recorded.items():
        assert now[name] == [shape, about(dict(corrected).get(name, then))], name


def change_database(statement):
    """Alter the release's file before today's program opens it, so its tables are known."""
    with closing(sqlite3.connect("workspace/workspace.sqlite")) as database, database:
        assert database.execute(statement).rowcount > 0
