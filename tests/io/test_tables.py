import csv
from io import StringIO
from math import inf, nan

import numpy as np
import pytest

from shellfish_core.io.tables import as_columns, csv_text, write_csv


def test_numbers_keep_their_digits_and_unknowns_are_empty(tmp_path):
    rows = [{"id": 2**60 + 1, "a": 1 / 3, "b": nan, "c": "x, y"}]
    write_csv(tmp_path / "t.csv", as_columns(rows))
    assert (tmp_path / "t.csv").read_text() == f'id,a,b,c\n{2**60 + 1},{1 / 3},,"x, y"\n'


def test_every_float_is_spelled_as_python_spells_it():
    rng = np.random.default_rng(0)
    edges = np.array([0, 5e-324, 1e-5, 1e-4, 1, 1e13, 1e15, 2.0**53, 1e16, 1e21, inf, nan])
    edges = np.r_[edges, np.nextafter(edges, 0), np.nextafter(edges, inf)]
    any_bits = rng.integers(0, 0x7FF << 52, 2000).view(float)
    usual = 10 ** rng.uniform(-6, 18, 9000)
    numbers = np.r_[edges, -edges, any_bits, usual, usual.astype(np.float32), usual.round()]
    lines = csv_text({"row": np.arange(len(numbers)), "a": numbers[::-1]}).splitlines()[1:]
    texts = [repr(it).replace("nan", "") for it in numbers[::-1].tolist()]
    assert lines == [f"{row},{text}" for row, text in enumerate(texts)]


def test_whole_numbers_stay_whole_beside_missing_cells():
    rows = [{"n": 3, "a": 2.0}, {"a": 0.5, "late": "x"}]
    assert csv_text(as_columns(rows)) == "n,a,late\n3,2.0,\n,0.5,x\n"


def test_a_table_with_no_rows_keeps_its_header():
    assert csv_text(as_columns([], ["a", "b"])) == "a,b\n"


@pytest.mark.parametrize("text", ["a\rb", "a\nb", "a\r\nb", 'a,"b', "null", " "])
def test_text_stays_in_its_cell(text):
    written = csv_text(as_columns([{"note": text, "a": 1.0}]))
    assert list(csv.reader(StringIO(written, newline=""))) == [["note", "a"], [text, "1.0"]]


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    path = tmp_path / "t.csv"
    path.write_text("old")
    with pytest.raises(ValueError, match="shorter"):
        write_csv(path, {"a": np.ones(2), "b": np.ones(1)})
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]
