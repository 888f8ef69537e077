"""Tables, warnings and progress on the terminal. Users' words are never read as markup."""

import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import click

from sfem.core.progress import listening
from sfem.core.tables import Table, printable

if TYPE_CHECKING:
    from rich.progress import TaskID

# Work that is over sooner gets no bar.
_PATIENCE_SECONDS = 0.5


def heading(text: str) -> None:
    click.secho(f"\n{printable(text)}", bold=True)


def show(tables: Iterable[Table]) -> None:
    for table in tables:
        click.echo("\n".join(f"  {line}" for line in table.to_text().splitlines()))


def tell(kind: str, text: str) -> None:
    """A warning or an error, on standard error."""
    click.echo(click.style(f"{kind}: ", fg="yellow" if kind == "Warning" else "red") + printable(text), err=True)


@contextmanager
def busy(what: str) -> Iterator[None]:
    """Says what is going on, on a terminal, for as long as it lasts."""
    if sys.stderr.isatty():
        click.echo(f"{what}...", err=True, nl=False)
    try:
        yield
    finally:
        if sys.stderr.isatty():
            click.echo("\r" + " " * (len(what) + 3) + "\r", err=True, nl=False)


@contextmanager
def progress_bars(name: str) -> Iterator[None]:
    if not sys.stderr.isatty():
        yield
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TextColumn("{task.completed:,.0f}"),
        TaskProgressColumn(),
    )
    bars = Progress(*columns, TimeElapsedColumn(), console=Console(stderr=True), transient=True, redirect_stdout=False)
    tasks: dict[str, TaskID] = {}
    began = time.monotonic()

    def update(what: str, done: float, total: float | None) -> None:
        if time.monotonic() - began > _PATIENCE_SECONDS:
            if what not in tasks:
                bars.start()
                tasks[what] = bars.add_task(printable(f"{name}: {what}"), total=total)
            bars.update(tasks[what], completed=done, total=total)

    try:
        with listening(update):
            yield
    finally:
        if tasks:
            bars.stop()
