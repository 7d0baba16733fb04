"""Results to standard output; progress and warnings to standard error. Names stay plain text."""

import json
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Annotated

import typer
from rich.cells import cell_len
from rich.console import Console
from rich.progress import Progress
from rich.text import Text

JsonFlag = Annotated[bool, typer.Option("--json", help="Print one JSON document.")]

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")
_NUMBER = re.compile(r"[-+]?\d[\d,]*(\.\d+)?[%×]?")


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
    """Print columns aligned by display width, numbers to the right. No cell is ever cut."""
    body = [
        ["" if cell is None else _plain(str(cell)).replace("\n", " ") for cell in row]
        for row in rows
    ]
    columns = list(zip(headers, *body, strict=True))
    widths = [max(map(cell_len, column)) for column in columns]
    numeric = [all(_NUMBER.fullmatch(cell) for cell in column[1:] if cell) for column in columns]

    def line(cells: Sequence[str]) -> str:
        padded = []
        for cell, width, right in zip(cells, widths, numeric, strict=True):
            space = " " * (width - cell_len(cell))
            padded.append(space + cell if right else cell + space)
        return "  ".join(padded).rstrip()

    if title:
        say(title)
    Console(soft_wrap=True).print(Text(line(headers), style="bold"))
    print("\n".join(map(line, [["-" * width for width in widths], *body])))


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
