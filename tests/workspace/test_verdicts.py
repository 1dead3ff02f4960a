import csv
from concurrent.futures import ThreadPoolExecutor
from io import StringIO

import pytest
from scipy.stats import binomtest

from shellfish_core import Params
from shellfish_core.errors import InputError
from shellfish_core.io.tables import csv_text
from shellfish_core.pipeline.export.catalog import catalog_of_rows
from shellfish_core.workspace.database import Database
from shellfish_core.workspace.keys import HaloKey
from shellfish_core.workspace.settings import Settings
from shellfish_core.workspace.verdicts import Review, Verdict, Verdicts, failure_rate
from shellfish_core.workspace.workspace import Workspace

KEY = HaloKey("it's", 2**64 - 1)
GOOD, FAILED = Verdict("good", Params()), Verdict("failed", Params(eta=3))


@pytest.fixture
def database(tmp_path):
    return Database(tmp_path / "workspace.sqlite")


@pytest.fixture
def store(database):
    return Verdicts(database)


def test_writers_of_different_fields_lose_nothing(store):
    keys = [HaloKey("s", number) for number in range(15)]
    with ThreadPoolExecutor(3) as pool:
        for key in keys:
            pool.submit(store.judge, key, FAILED)
            pool.submit(store.annotate, key, "'; DROP TABLE verdicts")
            pool.submit(store.mark, key, 1, 2)
    assert store.load() == dict.fromkeys(keys, Review(FAILED, "'; DROP TABLE verdicts", 1, 2))


def test_a_note_keeps_what_its_writer_had_not_seen(store):
    store.annotate(KEY, "theirs")
    store.annotate(KEY, "mi")
    store.annotate(KEY, "mine\0", seen="mi")
    assert store.of(KEY).note == "theirs\nmine\ufffd"
    store.annotate(KEY, "", seen=store.of(KEY).note)
    assert store.of(KEY).note == ""


def test_undo_spares_a_later_verdict_and_note(store):
    first, second = store.judge(KEY, GOOD), store.judge(KEY, FAILED)
    store.annotate(KEY, "later")
    assert not store.undo(first)
    assert store.undo(second)
    assert store.of(KEY) == Review(GOOD, "later")


def test_each_shell_keeps_its_own_verdict(store):
    tried = Verdict("unsure", Params(centering="peak"))
    store.reject(KEY, tried)
    assert store.of(KEY).label(Params()) == ""
    store.judge(KEY, FAILED)
    store.keep(KEY, GOOD.params, GOOD)
    words = [store.of(KEY).label(it.params) for it in (GOOD, FAILED, tried)]
    assert words == ["good", "failed", "unsure"]
    assert store.of(KEY).label(Params(eta=4)) == "good (out of date)"
    store.withdraw(KEY, FAILED.params)
    assert store.load() == {KEY: Review(GOOD, earlier=(tried,))}


@pytest.mark.parametrize("marks", [(2, 1), (-1, 1), (1, float("nan")), (0, None)])
def test_impossible_marks_are_refused(store, marks):
    with pytest.raises(InputError, match="R_start"):
        store.mark(KEY, *marks)
    assert store.load() == {}


@pytest.mark.parametrize(("failed", "good"), [(0, 9), (3, 40), (5, 0)])
def test_the_interval_is_wilsons(failed, good):
    interval = binomtest(failed, failed + good).proportion_ci(method="wilson")
    words = ["failed"] * failed + ["good"] * good + ["unsure", ""]
    assert failure_rate(words) == pytest.approx((failed / (failed + good), *interval))


@pytest.mark.parametrize(
    ("note", "guard"),
    [("=1+1", "'"), (" @SUM(A1)", "'"), ("-2+3", "'"), ("\tx", "'"), ("-1.5", ""), ('a,"\n=b', "")],
)
def test_the_export_marks_old_verdicts_and_disarms_formulas(database, store, note, guard):
    store.judge(KEY, FAILED)
    store.annotate(KEY, note)
    store.mark(KEY, 1.5, None)
    row = {"redshift": 0.0, "n200m": 900, "r200m": 2.0, "status": "ok", "c0": -1e-5}
    text = csv_text(
        catalog_of_rows(Workspace(database.path.parent), {KEY: row}, Settings(Params()))
    )
    [cells] = csv.DictReader(StringIO(text))
    names = ["n200m", "r200m", "status", "verdict", "note", "c0", "r_start", "r_end"]
    assert [name for name in cells if name in {*names}] == ["r200m", "n200m", *names[2:]]
    expected = ["900", "2.0", "ok", "failed (out of date)", guard + note, "-1e-05", "3.0", ""]
    assert [cells[name] for name in names] == expected
