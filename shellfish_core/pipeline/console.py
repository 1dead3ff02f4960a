"""Notes, warnings and progress bars, in a terminal, a log file or a notebook."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress, TaskID

from shellfish_core.pipeline.report import Report


class ConsoleReport(Report):
    """Draws a bar for each stage, or in a log file prints a line for each tenth of it."""

    def __init__(self, spell: Callable[[str], str] = str, quiet: bool = False) -> None:
        self._spell, self._quiet, self._in_notebook = spell, quiet, Console().is_jupyter
        self._console = Console(
            stderr=True, markup=False, emoji=False, highlight=False, soft_wrap=True
        )
        columns = (*Progress.get_default_columns(), MofNCompleteColumn())
        self.bars = Progress(*columns, console=self._console)
        self._tasks: dict[str, TaskID] = {}
        self._displays: dict[str, Any] = {}
        self._tenths: dict[str, int] = {}

    def note(self, text: str) -> None:
        if not self._quiet:
            self._console.print(self._spell(text))

    def warn(self, text: str) -> None:
        self._console.print(f"Warning: {self._spell(text)}", style="yellow")

    def progress(self, stage: str, done: int, total: int) -> None:
        if self._quiet:
            return
        if self._in_notebook:
            # Draw an HTML bar, because Rich's own bars would need ipywidgets.
            ipython = import_module("IPython.display")
            bar = f'<progress value="{done}" max="{total}"></progress>'
            line = ipython.HTML(f"{stage} {bar} {done:,} of {total:,}")
            if stage not in self._displays:
                self._displays[stage] = ipython.display(line, display_id=True)
            elif done == total or done % (total // 100 + 1) == 0:
                self._displays[stage].update(line)
        elif self._console.is_terminal:
            if stage not in self._tasks:
                self.bars.start()
                self._tasks[stage] = self.bars.add_task(stage, total=total)
            self.bars.update(self._tasks[stage], completed=done, total=total)
        elif (tenth := 10 * done // max(total, 1)) != self._tenths.get(stage):
            self._tenths[stage] = tenth
            self.note(f"{stage}: {done:,} of {total:,}")


@contextmanager
def console_report(spell: Callable[[str], str] = str, quiet: bool = False) -> Iterator[Report]:
    report = ConsoleReport(spell, quiet)
    try:
        yield report
    finally:
        if report.bars.live.is_started:
            report.bars.stop()
