"""The progress bar of a run."""

from collections.abc import Iterable, Iterator
from importlib.util import find_spec
from typing import Any, TypeVar

from rich import progress
from rich.console import Console
from rich.text import Text

Item = TypeVar("Item")


class _Rate(progress.ProgressColumn):
    def render(self, task: Any) -> Text:
        speed = task.finished_speed or task.speed
        return Text(f"{speed:.1f}/s" if speed else "")


class Display(progress.Progress):
    """Count, rate and time left on standard error. A log file gets a line a minute in place of the bar."""

    def __init__(self, shown: bool) -> None:
        super().__init__(
            progress.TextColumn("{task.description}"),
            progress.BarColumn(),
            progress.MofNCompleteColumn(),
            _Rate(),
            progress.TimeRemainingColumn(),
            progress.TextColumn("left"),
            # Without widgets Rich shows nothing in a notebook, so that gets lines too.
            console=Console(stderr=True, force_jupyter=None if find_spec("ipywidgets") else False),
            refresh_per_second=2,
            redirect_stdout=False,
            disable=not shown,
        )
        self._logged = self.get_time()

    def stop(self) -> None:
        if not self.disable:  # older versions of Rich print an empty line even so
            super().stop()

    def counted(self, description: str, items: Iterable[Item]) -> Iterator[Item]:
        """The items, counted on a line that goes when they end."""
        task = self.add_task(description, total=None)
        for count, item in enumerate(items, 1):
            if not count % 1000:
                self.step(task, 1000)
            yield item
        self.remove_task(task)

    def step(self, task: progress.TaskID, count: int) -> None:
        self.advance(task, count)
        redraws = self.console.is_terminal or self.console.is_jupyter
        if not (self.disable or redraws) and self.get_time() - self._logged >= 60:
            self._logged = self.get_time()
            self.console.print(self.get_renderable())
