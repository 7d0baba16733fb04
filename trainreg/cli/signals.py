"""`trainreg signals`: lay out signals and axle counters, or check a layout."""

import os
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import attrs
import typer

from trainreg import _checks
from trainreg.cli._inputs import folders_among, spare_inputs
from trainreg.cli.output import JsonFlag, print_json, warn
from trainreg.errors import InvalidValueError
from trainreg.units import KMH

if TYPE_CHECKING:
    from trainreg.planning.signals import Rules

_NOT_MET = 3
_DRAWINGS = (".svg", ".dxf")


class Method(StrEnum):
    SEARCH = "search"
    EQUAL_SHARES = "equal-shares"


def _write_template(path: Path | None) -> None:
    if path is not None:
        from trainreg.formats.signals import write_plan
        from trainreg.planning.signals import example_plan

        real = Path(os.path.realpath(path))
        if real.is_file() or (real.is_dir() and any(real.iterdir())):
            raise InvalidValueError(f"{path} exists already, and a template would replace it")
        write_plan(example_plan(), path)
        raise typer.Exit


def _list_settings(wanted: bool) -> None:
    if wanted:
        from trainreg.cli.signals_report import print_settings

        print_settings()
        raise typer.Exit


def command(
    train: Annotated[Path, typer.Option(help="The train: TTOBench JSON or railtoolkit YAML.")],
    path: Annotated[
        Path,
        typer.Option(
            help="The line: a workbook, a folder of CSV tables or a track file. "
            "If it holds signals, they are checked as they stand."
        ),
    ],
    headway: Annotated[float, typer.Option(help="The target headway, in seconds.")],
    dwell: Annotated[
        float | None, typer.Option(help="Seconds at every platform; by default its own, or 30.")
    ] = None,
    train_length: Annotated[float | None, typer.Option(help="In metres.")] = None,
    travel_speed: Annotated[
        float | None, typer.Option(help="The target travel speed, dwells included, in km/h.")
    ] = None,
    method: Annotated[
        Method | None, typer.Option(help="How plain line is divided; by default the search.")
    ] = None,
    layout: Annotated[
        Path | None, typer.Option(help="Check the signals in this workbook, folder or table.")
    ] = None,
    afresh: Annotated[
        bool, typer.Option("--afresh", help="Place signals even if --path holds some.")
    ] = False,
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="NAME=VALUE", help="Change a setting; see --settings."),
    ] = None,
    encoding: Annotated[
        str | None, typer.Option(help="Of text tables, if it is not found.")
    ] = None,
    xlsx: Annotated[
        Path | None, typer.Option(help="Write a workbook to edit and read back.")
    ] = None,
    csv: Annotated[
        Path | None, typer.Option(help="Write the same tables into this folder.")
    ] = None,
    svg: Annotated[Path | None, typer.Option(help="Draw the layout as SVG.")] = None,
    dxf: Annotated[Path | None, typer.Option(help="Draw it as DXF (extra: cad).")] = None,
    strict: Annotated[
        bool, typer.Option("--strict", help=f"End with status {_NOT_MET} unless the target is met.")
    ] = False,
    as_json: JsonFlag = False,
    _template: Annotated[
        Path | None,
        typer.Option(
            "--template",
            help="Only write the example line, as a workbook (.xlsx) or a folder of CSV.",
            callback=_write_template,
            is_eager=True,
        ),
    ] = None,
    _settings: Annotated[
        bool,
        typer.Option(
            "--settings", help="Only list the settings.", callback=_list_settings, is_eager=True
        ),
    ] = False,
) -> None:
    """Lay out signals and axle counters for quasi-moving block, or check an edited layout."""
    from trainreg.cli.signals_report import document, print_design
    from trainreg.formats.running import read_stock
    from trainreg.formats.signals import read_layout, read_plan, write_design, write_dxf
    from trainreg.planning.signals import check_layout, lay_out
    from trainreg.planning.signals.design import plan_for
    from trainreg.views.signals import write_signals_svg

    _check_outputs({"xlsx": xlsx, "csv": csv, "svg": svg, "dxf": dxf}, [train, path, layout])
    _checks.positive(headway, "--headway")
    speed = None if travel_speed is None else _checks.positive(travel_speed, "--travel-speed") * KMH
    if layout and (afresh or method):
        raise InvalidValueError("--layout checks signals, while --afresh and --method place them")
    stock = read_stock(train, on_note=warn)
    if train_length is not None:
        stock = attrs.evolve(stock, length=_checks.positive(train_length, "--train-length"))
    source = read_plan(path, encoding=encoding, on_note=warn)
    rules = _changed(source.rules, settings or [])
    plan = plan_for(source.plan, stock, rules)
    if dwell is not None:
        dwell = _checks.non_negative(dwell, "--dwell")
        plan = attrs.evolve(plan, platforms=[attrs.evolve(p, dwell=dwell) for p in plan.platforms])

    given = read_layout(layout, plan, encoding=encoding) if layout else source.layout
    if given is None or afresh or method:
        way = (method or Method.SEARCH).value
        design = lay_out(plan, stock, headway=headway, travel_speed=speed, rules=rules, method=way)
    else:
        if layout is None:
            warn(f"{path} holds signals, so they are checked; --afresh places new ones")
        design = check_layout(plan, stock, given, headway=headway, travel_speed=speed, rules=rules)
    for note in design.notes:
        warn(note)
    writers = [
        (xlsx, write_design),
        (csv, write_design),
        (svg, write_signals_svg),
        (dxf, write_dxf),
    ]
    for target, write in writers:
        if target is not None:
            write(design, target)
    if as_json:
        print_json(document(design))
    else:
        print_design(design)
    if strict and not design.met:
        raise typer.Exit(_NOT_MET)


def _changed(rules: "Rules", settings: list[str]) -> "Rules":
    from trainreg.formats.signals.settings import with_settings

    values = {}
    for setting in settings:
        name, _, text = setting.partition("=")
        try:
            values[name] = float(text)
        except ValueError:
            raise InvalidValueError(f"--set takes NAME=NUMBER, not {setting!r}") from None
    return with_settings(rules, values)


def _check_outputs(outputs: dict[str, Path | None], inputs: list[Path | None]) -> None:
    """Refuse before the work what could not be saved after it, or would replace an input."""
    from trainreg.formats.signals.columns import table_named
    from trainreg.formats.signals.dxf import need_cad

    for flag, target in outputs.items():
        if target is None:
            continue
        if not target.parent.is_dir():
            raise InvalidValueError(f"--{flag}: there is no folder {str(target.parent)!r}")
        suffix = target.suffix.lower()
        if flag == "csv" and (suffix in (".csv", ".xlsx") or target.is_file()):
            raise InvalidValueError(f"--csv takes a folder for its many tables, not {target}")
        if flag != "csv" and suffix != f".{flag}":
            raise InvalidValueError(f"--{flag}: the name {target} must end in .{flag}")
        if flag == "dxf":
            need_cad()
    written = [
        table for folder in folders_among([outputs["csv"]]) for table in folder.glob("*.csv")
    ]
    read = [table for folder in folders_among(inputs) for table in folder.iterdir()]
    read = [table for table in read if table_named(table.stem) and table.suffix not in _DRAWINGS]
    spare_inputs([*outputs.values(), *written], [*inputs, *read])
