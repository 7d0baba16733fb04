"""The `trainreg` command: arguments in, tables or JSON out."""

import io
import os
import sys
from collections.abc import Sequence
from difflib import get_close_matches
from importlib import import_module
from typing import Annotated, Any

import typer

from trainreg.cli._help import Command, Group, Sections
from trainreg.cli._passwords import DiscreetGroup, hidden
from trainreg.errors import TrainregError

__all__ = ["main"]

# Each is a module here with a `command`, or a group of them. Only the one called for is imported.
_TOPICS = {
    "First steps": {
        "demo": "Take a short tour on a built-in railway.",
        "bench": "Time the registry on this machine.",
    },
    "Timetables": {
        "timetable": "List a train's calls, or a station's trains.",
        "replay": "Run a day through the registry, and list its conflicts.",
        "query": "List the trains at one moment, with their neighbours.",
        "diagram": "Draw a line's train diagram.",
        "export": "Write a timetable and its network as tables.",
    },
    "Live and stored trains": {
        "track": "Follow what trains really did, with delays and forecasts.",
        "serve": "Serve the live board and the query API.",
        "history": "List the movements in a store.",
        "store": "Verify, back up, restore, prune or copy a store.",
    },
    "Control and planning": {
        "simulate": "Run a day under moving or fixed block, with disturbances.",
        "follow": "Run one train behind another that brakes.",
        "runtime": "Compute a train's running time and energy.",
        "headway": "Compare the headways of signalling systems.",
        "optimise": "Trade running time, energy and headway against each other.",
        "signals": "Lay out and check signals for a target headway.",
    },
}
_COMMANDS = [name for commands in _TOPICS.values() for name in commands]
_PLAIN: dict[str, Any] = {
    "add_completion": False,
    "pretty_exceptions_enable": False,
    "rich_markup_mode": None,
}


class _Commands(DiscreetGroup):
    def topics(self) -> Sections:
        return {topic: [*commands.items()] for topic, commands in _TOPICS.items()}

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        if cmd_name not in _COMMANDS:
            near = " or ".join(map(repr, get_close_matches(cmd_name, _COMMANDS, 2)))
            ctx.fail(f"No such command {cmd_name!r}." + (f" Did you mean {near}?" if near else ""))
        command = import_module(f"{__name__}.{cmd_name}").command
        app = typer.Typer(**_PLAIN)
        if isinstance(command, typer.Typer):
            for member in command.registered_commands:
                member.cls = Command
            app.add_typer(command, name=cmd_name, cls=Group)
            return typer.main.get_group(app).commands[cmd_name]
        app.command(cmd_name, cls=Command)(command)
        return typer.main.get_command(app)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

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
        cls=_Commands,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
        epilog="'trainreg COMMAND -h' lists a command's options.",
        **_PLAIN,
    )
    app.callback()(_options)
    try:
        app(arguments, prog_name="trainreg")
    except TrainregError as error:
        _fail(str(error), arguments)
    except OSError as error:
        where = f"{os.fsdecode(error.filename)}: " if error.filename else ""
        _fail(f"{where}{error.strerror or error}", arguments)


def _fail(cause: str, arguments: Sequence[str]) -> None:
    from trainreg.cli.output import warn

    warn(hidden(f"error: {cause}", arguments))
    raise SystemExit(1) from None
