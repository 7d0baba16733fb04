"""Track plans and signal layouts in workbooks and CSV tables, in and out, and DXF out."""

from collections.abc import Callable, Mapping
from os import PathLike
from pathlib import Path
from typing import TypeVar

import attrs

from trainreg.errors import FormatError
from trainreg.formats.running import read_profile
from trainreg.formats.sheets import Row, is_workbook, write_table, write_workbook
from trainreg.formats.signals.book import Tables, blaming
from trainreg.formats.signals.columns import DIRECTIONS, KINDS
from trainreg.formats.signals.dxf import write_dxf
from trainreg.formats.signals.export import Sheet, layout_tables, plan_tables, result_tables
from trainreg.formats.signals.plan import offset_on, plan_of
from trainreg.formats.signals.settings import rules_of
from trainreg.formats.text import fold
from trainreg.network.profile import Profile
from trainreg.planning.signals import Counter, Design, Layout, PlanError, Rules, Signal, TrackPlan

__all__ = ["PlanFile", "read_layout", "read_plan", "write_design", "write_dxf", "write_plan"]

_Word = TypeVar("_Word")
_Path = str | PathLike[str]


@attrs.frozen
class PlanFile:
    """What a file holds: the `plan` or a bare profile, its settings, and any signals on it."""

    plan: TrackPlan | Profile
    rules: Rules
    layout: Layout | None


def read_plan(
    path: _Path, *, encoding: str | None = None, on_note: Callable[[str], None] | None = None
) -> PlanFile:
    """Read a workbook, a folder of CSV tables, or any track that `read_profile` takes.

    `on_note` hears of what was assumed or left out.
    """
    note = on_note or _ignore

    def bare() -> PlanFile:
        return PlanFile(read_profile(path, encoding=encoding, on_note=note), Rules(), None)

    if not Path(path).is_dir() and not is_workbook(path):
        return bare()
    tables = Tables(Path(path), encoding, note)
    topology = Path(path).is_dir() or any(name in tables for name in ("edges", "nodes", "turnouts"))
    if "edges" not in tables and any(name in tables for name in ("nodes", "turnouts")):
        raise FormatError("there are nodes or turnouts, but no table named 'edges'", file=path)
    if not topology and (tables.strangers or not ("stations" in tables or "platforms" in tables)):
        return bare()
    try:
        plan = plan_of(tables, note)
    except FormatError as error:
        if topology:
            raise
        try:
            return bare()
        except FormatError:
            raise error from None
    tables.note_strangers()
    signals = tables.rows("signals")
    layout = _layout(signals, tables.rows("counters"), plan, path) if signals else None
    return PlanFile(plan, rules_of(tables.rows("settings"), path), layout)


def read_layout(path: _Path, plan: TrackPlan, *, encoding: str | None = None) -> Layout:
    """Read signals and counters from a workbook or a folder, or signals from one CSV table."""
    tables = Tables(Path(path), encoding, _ignore)
    if "signals" in tables or tables.book is None:
        signals = tables.rows("signals")
    else:
        signals = tables.rows_of(tables.book, "signals", None)
    if not signals:
        raise FormatError("there is no table of signals, or it has no rows", file=path)
    return _layout(signals, tables.rows("counters"), plan, path)


def write_plan(plan: TrackPlan, path: _Path, *, rules: Rules | None = None) -> None:
    """Write a plan and its settings: a workbook if the name ends in .xlsx, else a folder of CSV."""
    _write(plan_tables(plan, rules or Rules()), path)


def write_design(design: Design, path: _Path) -> None:
    """Write the results, the layout and the plan, likewise. `read_plan` takes them back."""
    results = result_tables(design)
    tables = {"summary": results.pop("summary"), **layout_tables(design.plan, design.layout)}
    _write(tables | results | plan_tables(design.plan, design.rules), path)


def _write(tables: Mapping[str, Sheet], path: _Path) -> None:
    if Path(path).suffix.lower() == ".xlsx":
        write_workbook(path, tables)
        return
    Path(path).mkdir(exist_ok=True)
    for name, (headers, rows) in tables.items():
        write_table(Path(path, f"{name}.csv"), headers, rows)


def _layout(signals: list[Row], counters: list[Row], plan: TrackPlan, path: _Path) -> Layout:
    def position(row: Row) -> tuple[str, float]:
        with blaming(row, "edge"):
            edge = plan.edge(row.required_text("edge"))
        return edge.name, offset_on(row, edge)

    def signal(row: Row) -> Signal:
        kind, direction = _word(row, "kind", KINDS), _word(row, "direction", DIRECTIONS)
        name, repeats = row.required_text("name"), row.text("repeats") or None
        return Signal(name, kind, *position(row), direction, repeats=repeats)

    try:
        return Layout(
            map(signal, signals), (Counter(r.required_text("name"), *position(r)) for r in counters)
        )
    except PlanError as error:
        raise FormatError(str(error), file=path) from None


def _word(row: Row, key: str, words: Mapping[str, _Word]) -> _Word:
    if (word := fold(row.required_text(key))) not in words:
        choices = ", ".join(dict.fromkeys(map(str, words.values())))
        raise row.error(f"{row.text(key)!r} is not one of {choices}", key)
    return words[word]


def _ignore(note: str) -> None:
    pass
