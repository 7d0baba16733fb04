"""Results to standard output; progress and warnings to standard error. Names stay plain text."""

import json
import re
import shutil
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Annotated

import typer
from rich.console import Console
from rich.progress import Progress
from rich.text import Text

from trainreg.cli._table import lay_out

JsonFlag = Annotated[bool, typer.Option("--json", help="Print one JSON document.")]

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


def _plain(text: str) -> str:
    """Show control characters, so that a name from a file cannot drive the terminal."""
    return _CONTROL.sub(lambda match: repr(match[0])[1:-1], text)


def say(text: str = "") -> None:
    print(_plain(text))


def warn(text: str) -> None:
    print(_plain(text), file=sys.stderr)


def print_json(document: object) -> None:
    print(json.dumps(document, ensure_ascii=False, indent=2, allow_nan=False))


def print_table(
    headers: Sequence[str], rows: Iterable[Sequence[object]], title: str | None = None
) -> None:
    """Print aligned columns that fit a terminal. A pipe gets each row whole, on one line."""
    body = [
        ["" if cell is None else _plain(str(cell)).replace("\n", " ") for cell in row]
        for row in rows
    ]
    width = shutil.get_terminal_size().columns if sys.stdout.isatty() else None
    heading, lines = lay_out([*map(_plain, headers)], body, width)
    if title:
        say(title)
    for line in heading:
        Console(soft_wrap=True).print(Text(line, style="bold"))
    print("\n".join(lines))


@contextmanager
def progress_bar(label: str, *, animate: bool = True) -> Iterator[Callable[[float, float], None]]:
    """Yield a function of (done, total) that draws a bar, if standard error is a terminal."""
    console = Console(stderr=True)
    with Progress(
        console=console,
        auto_refresh=animate,
        transient=True,
        redirect_stdout=False,
        disable=not console.is_terminal,
    ) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total, refresh=not animate)
