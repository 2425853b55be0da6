"""Results on stdout; progress, notices and errors on stderr."""

import logging
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from multiprocessing import current_process

from rich import box
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Table

from stgk_cli.errors import notices


class _Once(logging.Handler):
    """Every job of a sweep would repeat the same notices."""

    def __init__(self) -> None:
        super().__init__()
        self.shown: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if (message := record.getMessage()) not in self.shown:
            self.shown.add(message)
            print(
                ("Note: " if record.levelno >= logging.WARNING else "") + message, file=sys.stderr
            )


def show_notices() -> None:
    if not notices.handlers:
        notices.addHandler(_Once())
        notices.setLevel(logging.INFO)
        notices.propagate = False


def error(message: str) -> None:
    print(f"Error: {message}", file=sys.stderr)


def credit(dataset: str, text: str) -> None:
    if text:
        notices.info(f"{dataset}: {text}")


def width_of(rows: Sequence[Sequence[str]]) -> int:
    """Give the width in which `table` would print these rows."""
    widths = [
        max(len(x) for cell in column for x in cell.split("\n"))
        for column in zip(*rows, strict=True)
    ]
    return sum(widths) + 2 * (len(widths) - 1)


def table(rows: Sequence[Sequence[str]], numeric: bool = True) -> None:
    """Print a table, whose first row is the header."""
    shown = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for position, heading in enumerate(rows[0]):
        right = numeric and position and heading != "verdict"
        shown.add_column(heading, justify="right" if right else "left", overflow="fold")
    for row in rows[1:]:
        shown.add_row(*row)
    # Names are the user's text, not markup. A pipe has no width to wrap at.
    width = None if sys.stdout.isatty() else 1000
    Console(markup=False, emoji=False, highlight=False, width=width).print(shown)


@contextmanager
def progress(name: str, total: int) -> Iterator[Callable[[], None]]:
    columns = [TextColumn("{task.description}", markup=False), BarColumn(30), MofNCompleteColumn()]
    # Parallel workers share one terminal, so each prints its line only when it is done.
    console = Console(
        stderr=True, force_terminal=None if current_process().name == "MainProcess" else False
    )
    with Progress(*columns, TimeElapsedColumn(), console=console, redirect_stdout=False) as bar:
        task = bar.add_task(name, total=total)
        yield lambda: bar.advance(task)
