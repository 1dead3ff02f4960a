from types import SimpleNamespace

import param

from shellfish_app.engine.cache import ByteCache
from shellfish_app.state import studies
from shellfish_app.state.studies import Study, StudyQueue
from shellfish_core.analysis.quality.sweeps import Trial


class Page(param.Parameterized):
    """Stands in for a state, and runs a job only when told to."""

    tab = param.String(default="tune")
    status = param.String(default="ready")
    dragging = param.Boolean()

    def __init__(self, cache):
        super().__init__()
        self.key, self.param_values, self.jobs = "halo", {}, []
        self.engine = SimpleNamespace(
            memory=SimpleNamespace(trials=cache),
            fitter=SimpleNamespace(seconds=0),
            store=SimpleNamespace(halo=str),
        )

    def new_queue(self):
        return SimpleNamespace(submit=lambda *job: self.jobs.append(job), cancel=self.jobs.clear)

    def step(self):
        work, deliver, _ = self.jobs.pop()
        deliver(work(SimpleNamespace(is_set=bool)))


def test_no_fit_is_repeated_after_leaving_or_reloading(monkeypatch):
    monkeypatch.setattr(studies, "SLICE", -1)
    cache, made = ByteCache(1000), []

    def count(_halo, *, done, **_):
        for number in range(len(done), 4):
            made.append(number)
            yield Trial({"seed": number}, {})

    def open_page():
        page = Page(cache)
        return page, StudyQueue(page).want(lambda: None, [Study.of(page, count, 4)])[0]

    page, _ = open_page()
    page.step()
    page.tab = "inspect"
    assert not page.jobs
    page.tab = "tune"
    page.step()
    page, study = open_page()
    while page.jobs:
        page.step()
    assert made == [trial.varied["seed"] for trial in study.trials] == [0, 1, 2, 3]
