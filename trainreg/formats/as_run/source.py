"""One call for a record of running in any format, which is known by the file's content."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from math import inf
from os import PathLike
from pathlib import Path

import msgspec
from attrs import Factory, define, field, frozen

from trainreg import _checks
from trainreg.errors import FormatError, InvalidValueError
from trainreg.formats import limits
from trainreg.formats.as_run import darwin, digitraffic, sightings, table
from trainreg.formats.as_run.journeys import Journey, plans_of, service_of, sightings_of
from trainreg.formats.gtfs.messages import unpacked
from trainreg.formats.sheets import Book, Column, NoTableError, Table, open_book, read_table
from trainreg.formats.text import decode
from trainreg.network import Network
from trainreg.timetable import Problem, Timetable
from trainreg.timetable.complete import network_of
from trainreg.tracking import Note, Sighting
from trainreg.tracking.plan import FIRST_DATED

File = str | PathLike[str]

_FORMATS = (
    "a table of planned and actual times, Darwin's table, Digitraffic's JSON, or sightings as JSON "
    "lines or a table"
)
_TABLES: list[tuple[Sequence[Column], Sequence[str]]] = [
    (darwin.COLUMNS, darwin.ACTUAL),
    (table.COLUMNS, table.ACTUAL),
    (sightings.COLUMNS, sightings.PLACES),
]
_TRAINS = re.compile(
    r'\s*(\[\s*\]\s*$|(\[\s*)?\{.{0,2000}?"(timeTableRows|trainNumber)")', re.DOTALL
)
_LINES = re.compile(
    r'^\s*\{(?=.*"(at|time|timestamp)"\s*:).*"(train|train_id|id|number)"\s*:', re.M
)


@frozen(repr=False)
class Recording:
    """`sightings` in order of time. A source with planned times also has `plans`, one a day.

    `notes` has the sightings that could not be read or dated, and `problems` what else was amiss.
    """

    sightings: tuple[Sighting, ...]
    plans: tuple[Timetable, ...]
    timezone: tzinfo
    notes: tuple[Note, ...] = field(default=(), kw_only=True)
    problems: tuple[Problem, ...] = field(default=(), kw_only=True)

    @property
    def network(self) -> Network | None:
        return self.plans[0].network if self.plans else None

    def busiest_day(self) -> date | None:
        """The date with the most planned times, or else sightings. None if they have no dates."""
        times = (
            plan.origin + c.departure for plan in self.plans for s in plan.services for c in s.calls
        )
        own = (
            any(sighting.date for sighting in self.sightings)
            and self.plans
            and not self.plans[0].daily
        )
        hours = Counter(t // 900 * 900 for t in (times if own else map(_time, self.sightings)))
        days: Counter[date] = Counter()
        for hour, count in sorted(hours.items()):
            if FIRST_DATED < hour < 2e11:
                days[datetime.fromtimestamp(hour, self.timezone).date()] += count
        return max(days, key=days.__getitem__, default=None)

    def end_of(self, day: date | None) -> float:
        """The time of the last sighting of that day's runs, or of all with None."""
        if day is None:
            return inf
        midnight = datetime.combine(day + timedelta(1), time(), self.timezone).timestamp()
        own = (s for s in self.sightings if (s.date == day if s.date else _time(s) < midnight))
        return max(map(_time, own), default=midnight)

    def __repr__(self) -> str:
        return f"<Recording sightings={len(self.sightings)} plans={len(self.plans)}>"


def read_recording(
    *paths: File,
    date: date | None = None,
    timezone: tzinfo | None = None,
    network: Network | None = None,
    sheet: str | None = None,
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
) -> Recording:
    """Read one or more files, the oldest first. A later one's word on a run replaces an earlier's.

    `date` and `timezone` are for times that have none. The lines are inferred from the planned
    times, or added to `network` where that lacks them.
    """
    if not paths:
        raise InvalidValueError("read_recording needs a file")
    collected = Collector(date, timezone, sheet, dict(columns or {}), encoding)
    for path in paths:
        collected.add_file(path)
    return collected.recording(network)


def is_recording(path: File, encoding: str | None = None) -> bool:
    """Whether a file has actual times or JSON sightings, and so cannot be a mere timetable."""
    with suppress(FormatError, OSError):
        text = _text(limits.read_bytes(path), path, encoding)
        if text is not None and text.lstrip()[:1] in "[{":
            first = sightings.LineReader(None, None).read(text.lstrip().partition("\n")[0], "")
            return bool(_TRAINS.match(text)) or isinstance(first, Sighting)
        found, keys = _table(open_book(path, encoding=encoding), None, {})
        return keys is not sightings.PLACES and any(r.cell(k) != "" for r in found for k in keys)
    return False


@define
class Collector:
    """What the files, or a server's answers, have said so far."""

    day: date | None = None
    zone: tzinfo | None = None
    sheet: str | None = None
    columns: dict[str, str] = Factory(dict)
    encoding: str | None = None
    journeys: dict[tuple[str, date], Journey] = Factory(dict)
    loose: list[Sighting] = Factory(list)
    notes: list[Note] = Factory(list)
    problems: dict[Problem, None] = Factory(dict)

    def add_file(self, path: File) -> None:
        data = limits.read_bytes(path)
        if not self.add_json(data, path):
            self._add_table(open_book(path, encoding=self.encoding))

    def add_json(self, data: bytes, file: object) -> bool:
        """Returns False if it is no JSON."""
        text = _text(data, file, self.encoding)
        if text is None or not (text.lstrip()[:1] in tuple("[{") or _LINES.search(text[:20_000])):
            return False
        if _TRAINS.match(text):
            journeys, problems = digitraffic.read_journeys(text, file)
            self._add_journeys(journeys, digitraffic.ZONE)
            self.problems.update(dict.fromkeys(problems))
            return True
        reader, name = sightings.LineReader(self.day, self.zone), Path(str(file)).name
        read = [reader.read(item, f"{name}, {place}") for place, item in _items(text, file)]
        notes = [note for note in read if isinstance(note, Note)]
        if notes and len(notes) == len(read):
            raise FormatError(
                f"no line is a sighting ({notes[0].message}); it must be {_FORMATS}", file=file
            )
        self.notes += notes
        self._add_sightings([found for found in read if isinstance(found, Sighting)], reader.zone)
        return True

    def forget(self, before: date) -> None:
        self.journeys = {key: j for key, j in self.journeys.items() if j.day >= before}
        self.problems.clear()

    def recording(self, network: Network | None = None, planned: bool = True) -> Recording:
        zone, problems, plans = self.zone or UTC, list(self.problems), []
        journeys = self.journeys.values()
        days = [(j.day, s) for j in journeys if len((s := service_of(j, zone)).calls) > 1]
        if days and planned:
            network, inferred = network_of([service for _, service in days], network)
            plans, problems = plans_of(days, network, zone), problems + inferred
        seen = [*self.loose, *(found for journey in journeys for found in sightings_of(journey))]
        seen.sort(key=lambda sighting: sighting.at)
        return Recording(
            tuple(seen), tuple(plans), zone, notes=tuple(self.notes), problems=tuple(problems)
        )

    def _add_table(self, book: Book) -> None:
        found, keys = _table(book, self.sheet, self.columns)
        self.problems.update(dict.fromkeys(map(Problem, found.notes)))
        if keys is darwin.ACTUAL:
            self._add_journeys(*darwin.read_journeys(found, self.zone))
        elif keys is table.ACTUAL:
            self._add_journeys(*table.read_journeys(found, self.day, self.zone))
        else:
            self._add_sightings(*sightings.read_rows(found, self.day, self.zone))

    def _add_journeys(self, journeys: Iterable[Journey], zone: tzinfo) -> None:
        self.zone = self.zone or zone
        self.journeys.update(((journey.name, journey.day), journey) for journey in journeys)

    def _add_sightings(self, log: list[Sighting], zone: tzinfo | None) -> None:
        self.zone, aside = self.zone or zone, set(sightings.misdated(log))
        self.loose += [sighting for place, sighting in enumerate(log) if place not in aside]
        for place in sorted(aside):
            name, cause = log[place].train, "is dated a day or more from those around it"
            self.notes.append(
                Note("misdated", name, f"train {name!r}: sighting {place + 1} {cause}")
            )


def _items(text: str, file: object) -> list[tuple[str, str | bytes]]:
    """The lines that are not blank, or the items of one list, each with its place."""
    if text.lstrip().startswith("["):
        limits.check_nesting(text, file)
        with suppress(msgspec.DecodeError):
            items = msgspec.json.decode(text, type=list[msgspec.Raw])
            return [(f"item {number}", bytes(item)) for number, item in enumerate(items, 1)]
    lines = enumerate(re.split(r"\r\n?|\n", text), 1)
    return [(f"line {number}", line) for number, line in lines if line.strip()]


def _time(sighting: Sighting) -> float:
    return _checks.to_seconds(sighting.at)


def _text(data: bytes, file: object, encoding: str | None) -> str | None:
    """None for a workbook."""
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return None
    return decode(unpacked(data, file), file, encoding=encoding)


def _table(
    book: Book, sheet: str | None, headers: Mapping[str, str]
) -> tuple[Table, Sequence[str]]:
    for columns, keys in _TABLES:
        if headers.keys() <= {column.key for column in columns}:
            with suppress(NoTableError):
                found = read_table(
                    book, columns, "table", headers=headers, sheet=sheet, any_of=keys
                )
                return found, keys
    raise FormatError(
        f"it has no actual times or positions that can be found; it must be {_FORMATS}. "
        "--column names a column, as in actual_arrival=HEADER",
        file=book.file,
    )
