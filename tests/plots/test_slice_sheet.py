"""The layout of a contact sheet of slices."""

from dataclasses import replace
from itertools import combinations
from math import nan

import numpy as np
import pytest
from matplotlib.text import Text

from shellfish_app.plots.page import paper_style
from shellfish_app.plots.slice_sheet import Cell, Slice, SliceSheet

CUT = Slice("xy", np.zeros((4, 4, 4), np.uint8), [np.eye(2)] * 3)
USUAL = Cell("Halo 1234", 8.8e14, -10.2, "suspicion 0.97", [CUT] * 3)
LONG = Cell(
    f"Halo {2**64 - 1} of {'$run_{' * 12}019",
    8.8e14,
    2,
    "suspicion 0.97, repaired, judged unsure",
    [CUT] * 3,
)
FAILED = Cell("Halo 3", nan, nan, problem="It has no shell. " + "A long $reason. " * 60)


@pytest.mark.parametrize(
    "cells",
    [
        [USUAL],
        [USUAL] * 12,
        [USUAL, LONG, FAILED, USUAL, LONG],
        [FAILED] * 2,
        [replace(USUAL, name="Halo " + "9" * digits) for digits in range(5, 8)],
    ],
)
@pytest.mark.parametrize("title", ["", "Most suspect first"])
def test_no_text_is_cut_off_or_overlaps_another(cells, title):
    with paper_style():
        page = SliceSheet(cells, title).lay_out()
        page.set_dpi(300)
        page.canvas.draw()
        [axes, *bars] = page.axes
        texts = [*axes.texts, *(it for legend in page.legends for it in legend.findobj(Text))]
        texts += [it for bar in bars for it in (*bar.get_xticklabels(), bar.yaxis.label)]
        boxes = [(it.get_text(), it.get_window_extent()) for it in texts if it.get_text()]
    for text, box in boxes:
        assert all(page.bbox.contains(*corner) for corner in box.corners()), text
    for (first, box), (second, other) in combinations(boxes, 2):
        assert not box.overlaps(other), (first, second)


def test_a_long_name_keeps_both_ends_and_the_verdict():
    with paper_style():
        texts = [it.get_text() for it in SliceSheet([LONG], "").lay_out().axes[0].texts]
    [words] = [it for it in texts if it.startswith("Halo 1844")]
    assert words.endswith(f"019, {LONG.remark}")
