"""Writes a network or a timetable as tables that read back equal."""

from collections.abc import Iterator
from pathlib import Path

from trainreg.errors import FormatError, InvalidValueError
from trainreg.formats.sheets import write_table, write_workbook
from trainreg.formats.sheets.clock import format_time
from trainreg.formats.tables import profiles
from trainreg.formats.tables.files import File, in_folder
from trainreg.formats.tables.line_rows import Sheet, bureau_sheet, kilometres, line_sheet, sheet_of
from trainreg.formats.tables.stamp import Stamp, format_stamp
from trainreg.formats.tables.words import format_names
from trainreg.network import Network
from trainreg.timetable import Service, Timetable

_HEADERS = (
    *("train", "seq", "station", "arrival", "departure", "km", "platform", "new_number"),
    *("approximate", "first_number", "category", "line", "train_length_m", "block"),
    *("continues_as", "service_day", "trainreg_timetable"),
)
_NAMES = ("timetable", "lines", "bureaus", "profiles")
_USUAL_LENGTH = Service("any", []).length


def write_tables(path: File, source: Timetable | Network, *, replace: bool = False) -> list[Path]:
    """Write an .xlsx workbook or, for any other name, a folder of CSV files. Returns the files.

    `read_timetable` or `read_network` gives `source` back. Tables that are there already are
    kept, and the writing refused, unless `replace` is set.
    """
    sheets, target = _sheets(source), Path(path)
    if target.suffix.lower() in (".csv", ".tsv", ".xls", ".ods", ".txt", ".json", ".zip"):
        message = "there are several tables to write: name an .xlsx workbook, or a folder"
        raise FormatError(message, file=path)
    workbook = target.suffix.lower() == ".xlsx"
    there = [target] if workbook else [in_folder(target, name) for name in _NAMES]
    old = [file for file in there if file and file.is_file()]
    if old and not replace:
        raise FormatError("it is there already; replace it (--replace)", file=old[0])
    if workbook:
        write_workbook(target, sheets)
        return [target]
    # A table left from before would be read as a part of these.
    for file in old:
        if file.stem not in sheets:
            raise FormatError("it would be read with the new tables; move it away", file=file)
    target.mkdir(parents=True, exist_ok=True)
    for name, (headers, rows) in sheets.items():
        write_table(target / f"{name}.csv", headers, rows)
    return [target / f"{name}.csv" for name in sheets]


def _sheets(source: Timetable | Network) -> dict[str, Sheet]:
    if not isinstance(source, Timetable | Network):
        raise InvalidValueError(f"tables are written of a Timetable or a Network, not {source!r}")
    network = source.network if isinstance(source, Timetable) else source
    sheets = {"timetable": _timetable_sheet(source)} if isinstance(source, Timetable) else {}
    sheets["lines"] = line_sheet(network)
    if network.bureaus:
        sheets["bureaus"] = bureau_sheet(network)
    if rows := list(profiles.profile_rows(network.lines.values())):
        sheets["profiles"] = profiles.HEADERS, [*rows]
    return sheets


def _timetable_sheet(timetable: Timetable) -> Sheet:
    records = [record for service in timetable.services for record in _records(service)] or [{}]
    stamp = format_stamp(Stamp(timetable.daily, timetable.date, timetable.timezone))
    records[0] = dict.fromkeys(_HEADERS[:5], "") | records[0] | {"trainreg_timetable": stamp}
    return sheet_of(_HEADERS, records)


def _records(service: Service) -> Iterator[dict[str, object]]:
    whole: dict[str, object] = {
        "train": service.name,
        "seq": 1,
        "first_number": service.number,
        "category": service.category,
        "line": service.line,
        "train_length_m": None if service.length == _USUAL_LENGTH else service.length,
        "block": service.block,
        "continues_as": format_names(service.continues_as) or None,
        "service_day": service.day or None,
    }
    if not service.calls:
        yield whole
    for seq, call in enumerate(service.calls, 1):
        yield whole | {
            "seq": seq,
            "station": call.station,
            "arrival": format_time(call.arrival),
            "departure": format_time(call.departure),
            "km": kilometres(call.distance),
            "platform": call.platform,
            "new_number": call.number,
            "approximate": seq - 1 in service.estimated or None,
        }
        whole = {"train": service.name}
