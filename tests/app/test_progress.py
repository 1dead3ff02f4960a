import pytest

from shellfish_app.engine import progress


@pytest.mark.parametrize(
    ("seconds", "expected"),
    [(0.9, []), (1.25, []), (2.5, [0.4, 0.6, 0.8, 1.0])],
    ids=["short", "nearly over when the bar is due", "long"],
)
def test_only_long_work_is_reported_and_not_too_often(monkeypatch, seconds, expected):
    now, told = 0.0, []
    monkeypatch.setattr(progress, "monotonic", lambda: now)
    note = progress.sparingly(told.append)
    for done in range(1, 11):
        now = seconds * done / 10
        note(done / 10)
    assert told == expected
