"""Help as plain text: commands by topic, and options by their `rich_help_panel`."""

import inspect
import re
from typing import Any

from typer.core import TyperCommand, TyperGroup

Sections = dict[str, list[tuple[str, str]]]

# What follows an option whose value has no name of its own, for each of Python's types.
_VALUES = {"str": "TEXT", "path": "PATH", "int": "N", "float": "NUMBER"}


class Command(TyperCommand):
    def format_help(self, ctx: Any, formatter: Any) -> None:
        _write_help(self, ctx, formatter, {})

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        arguments = (p for p in self.get_params(ctx) if _is_argument(p))
        shown = [p for p in arguments if not getattr(p, "hidden", False)]
        return ["[OPTIONS]", *(_name(p) if p.required else f"[{_name(p)}]" for p in shown)]


class Group(TyperGroup):
    def format_help(self, ctx: Any, formatter: Any) -> None:
        _write_help(self, ctx, formatter, self.topics())

    def topics(self) -> Sections:
        listed = [(name, (c.help or "").partition("\n")[0]) for name, c in self.commands.items()]
        return {"Commands": listed}

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        if not args:
            print(ctx.get_help())
            ctx.exit(2)
        return super().parse_args(ctx, args)


def _write_help(command: Any, ctx: Any, formatter: Any, commands: Sections) -> None:
    sections: Sections = {"Arguments": [], **commands, "Options": []}
    for parameter in command.get_params(ctx):
        if (record := parameter.get_help_record(ctx)) is None:
            continue
        if _is_argument(parameter):
            sections["Arguments"].append((_name(parameter), parameter.help or ""))
        else:
            panel = getattr(parameter, "rich_help_panel", None)
            title = panel if isinstance(panel, str) else "Options"
            sections.setdefault(title, []).append((_flags(record[0]), record[1]))
    command.format_usage(ctx, formatter)
    formatter.write_paragraph()
    formatter.write_text(inspect.cleandoc(command.help or ""))
    # The topics' summaries line up as one list.
    widest = max((len(name) for rows in commands.values() for name, _ in rows), default=0)
    for title, rows in sections.items():
        if rows:
            with formatter.section(title):
                formatter.write_dl([(name.ljust(widest), text) for name, text in rows], col_max=24)
    command.format_epilog(ctx, formatter)


def _is_argument(parameter: Any) -> bool:
    return bool(parameter.param_type_name == "argument")


def _name(argument: Any) -> str:
    return str(argument.metavar or argument.name.upper())


def _flags(text: str) -> str:
    return re.sub(r"<(.+?)(?: range)?>", lambda kind: _VALUES.get(kind[1], kind[1]), text)
