"""The `trainreg` command: arguments in, tables or JSON out."""

import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.metadata import version
from typing import Annotated

import typer

from trainreg.cli._passwords import DiscreetGroup, hidden
from trainreg.cli.output import warn
from trainreg.errors import TrainregError

__all__ = ["main"]

# Each is a module here with a `command`, or a group of them. Only the one called for is imported.
_COMMANDS = (
    "demo",
    "replay",
    "query",
    "history",
    "store",
    "export",
    "diagram",
    "track",
    "serve",
    "follow",
    "simulate",
    "runtime",
    "headway",
    "optimise",
    "signals",
    "bench",
)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"trainreg {version('trainreg')}")
        raise typer.Exit


def _options(
    _: Annotated[
        bool,
        typer.Option("--version", help="Show the version.", callback=_show_version, is_eager=True),
    ] = False,
) -> None:
    """Where every train on a railway is, and which trains run just ahead of and behind it."""


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command line. Always ends in `SystemExit`."""
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A pipe gets UTF-8 whatever the locale; a terminal that lacks a character escapes it.
        encoding = None if sys.stdout.isatty() else "utf-8"
        sys.stdout.reconfigure(encoding=encoding, errors="backslashreplace")
    app = typer.Typer(
        cls=DiscreetGroup,
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
    )
    app.callback()(_options)
    for name in [name for name in _COMMANDS if name in arguments[:1]] or _COMMANDS:
        command = import_module(f"{__name__}.{name}").command
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:
            app.command(name)(command)
    try:
        app(arguments, prog_name="trainreg")
    except TrainregError as error:
        warn(hidden(f"error: {error}", arguments))
        raise SystemExit(1) from None
    except OSError as error:
        where = f"{os.fsdecode(error.filename)}: " if error.filename else ""
        warn(hidden(f"error: {where}{error.strerror or error}", arguments))
        raise SystemExit(1) from None
