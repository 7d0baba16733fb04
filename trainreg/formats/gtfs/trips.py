"""Rail trips: their stops, their times and how often they start."""

import math
from array import array
from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise
from typing import Any

from attrs import Factory, define

from trainreg.errors import FormatError
from trainreg.formats import limits
from trainreg.formats.gtfs.archive import Archive, name_of
from trainreg.formats.gtfs.routes import Routes, rail_mode
from trainreg.formats.gtfs.stops import Stop
from trainreg.formats.gtfs.values import number_or_nan, parse_time, parse_whole
from trainreg.formats.text import tidy
from trainreg.timetable.model import DAY, format_clock
from trainreg.tracking.geometry import distance

_BLANK = -1
_MOST_STRAYS = 1000
_WIDTH = 6  # sequence, stop, arrival, departure, distance, and whether the times are approximate
_NO = ("0", "0.0")


@define(eq=False)
class Trip:
    """`arrivals` and `departures` count from `start`, the first departure of the service day.

    A trip with a `fault` cannot run. A `remark` says what had to be mended. `blanks` has the
    indexes of the stops whose times are worked out or approximate, and `inexact` the periods of
    `frequencies` that promise only a headway. Its set goes on as the trips in `continues_as`.
    """

    id: str
    route: str
    service: str
    number: str
    direction: str
    block: str = ""
    shape: str = ""
    continues_as: tuple[str, ...] = ()
    start: int = 0
    stops: tuple[str, ...] = ()
    sequences: tuple[int, ...] = ()
    arrivals: tuple[int, ...] = ()
    departures: tuple[int, ...] = ()
    blanks: tuple[int, ...] = ()
    frequencies: list[range] = Factory(list)
    inexact: tuple[range, ...] = ()
    fault: str | None = None
    remark: str | None = None

    def starts(self) -> Sequence[int]:
        """When each of a day's runs leaves its first stop."""
        return sorted(set().union(*self.frequencies)) if self.frequencies else (self.start,)

    @property
    def runs(self) -> int:
        """How many runs it has in a day, at most."""
        return sum(map(len, self.frequencies)) or 1


def read_trips(
    archive: Archive, routes: Routes, stops: dict[str, Stop]
) -> tuple[dict[str, Trip], set[str]]:
    """The rail trips by id, and the ids of all others."""
    trips: dict[str, Trip] = {}
    others: set[str] = set()
    by_road: list[str] = []
    for row, (name, route, service, number, direction, block, shape, *kinds) in archive.rows(
        "trips.txt",
        ["trip_id", "route_id", "service_id"],
        [
            "trip_short_name",
            "direction_id",
            "block_id",
            "shape_id",
            "trip_route_type",
            "route_type",
        ],
    ):
        if route in routes.others:
            others.add(name)
            continue
        if (kind := number_or_nan(kinds[0] or kinds[1] or "nan")) >= 0 and not rail_mode(int(kind)):
            others.add(name)
            by_road.append(name)
            continue
        if not name:
            raise archive.error("the trip has no id", "trips.txt", row, "trip_id")
        trip = Trip(name, route, service, tidy(number), direction, name_of(block), shape)
        if route not in routes.rail:
            trip.fault = f"trips.txt, row {row}: route {route!r} is not in routes.txt"
        first = trips.setdefault(name, trip)
        if (first.route, first.service) != (route, service):
            first.remark = f"trips.txt, row {row} repeats its id; the first row is used"
    if by_road:
        archive.notes.append(
            f"trips.txt: {', '.join(map(repr, by_road[:10]))}"
            + (f" and {len(by_road) - 10:,} more" if len(by_road) > 10 else "")
            + " on rail routes have a type of their own that is no train's, and are left out"
        )
    ids = list(stops)
    rows = _read_stop_times(archive, trips, others, {stop: i for i, stop in enumerate(ids)})
    # Most trips repeat another's stops and running times, and one copy serves them all.
    shared: dict[tuple[Any, ...], tuple[Any, ...]] = {}
    for trip in trips.values():
        if trip.fault is None:
            _settle(trip, rows.pop(trip.id, array("d")), ids, stops)
            for field in ("stops", "sequences", "arrivals", "departures", "blanks"):
                value = getattr(trip, field)
                setattr(trip, field, shared.setdefault(value, value))
    _read_frequencies(archive, trips, others)
    _read_transfers(archive, trips)
    return trips, others


def _read_stop_times(
    archive: Archive, trips: dict[str, Trip], others: set[str], stops: dict[str, int]
) -> dict[str, "array[float]"]:
    name = "stop_times.txt"
    rows = {trip: array("d") for trip in trips}
    times, wholes = {"": _BLANK}, dict[str, int]()
    strays: dict[str, int] = {}
    count, nan = 0, math.nan
    for row, (trip, sequence, stop, arrival, departure, along, exact) in archive.raw_rows(
        name,
        ["trip_id", "stop_sequence", "stop_id"],
        ["arrival_time", "departure_time", "shape_dist_traveled", "timepoint"],
    ):
        if trip not in rows:
            if trip in others or (trip := trip.strip()) in others or not (trip or stop.strip()):
                continue
            if trip not in rows:
                if len(strays) < _MOST_STRAYS:
                    strays.setdefault(trip, row)
                continue
        if (count := count + 1) > limits.MOST_CALLS:
            what = "rail stop times or more"
            limits.check_count(count, limits.MOST_CALLS, what, archive.path / name, row)
        metres = number_or_nan(along) if along else nan
        loose = exact.strip() in _NO
        try:
            values = wholes[sequence], stops[stop], times[arrival], times[departure], metres, loose
        except KeyError:
            column = "stop_sequence"
            try:
                wholes[sequence] = parse_whole(sequence)
                for column, text in ("arrival_time", arrival), ("departure_time", departure):  # noqa: B007
                    times[text] = parse_time(text) if text.strip() else _BLANK
                column = "stop_id"
                if (stop := stop.strip()) not in stops:
                    raise ValueError(f"stop {stop!r} is not in stops.txt")
            except ValueError as error:
                fault = f"{name}, row {row}, column {column!r}: {error}"
                trips[trip].fault = trips[trip].fault or fault
                continue
            values = wholes[sequence], stops[stop], times[arrival], times[departure], metres, loose
        rows[trip].extend(values)
    _note_strays(archive, name, strays)
    return rows


def _note_strays(archive: Archive, name: str, strays: dict[str, int]) -> None:
    archive.notes += [
        f"{name}, row {row}: trip {trip!r} is not in trips.txt" for trip, row in strays.items()
    ]


def _settle(trip: Trip, values: "array[float]", ids: list[str], stops: dict[str, Stop]) -> None:
    """Put a trip's rows in order, and give every stop two times that never fall."""
    columns = [list(map(int, values[i::_WIDTH])) for i in range(4)]
    along, loose = list(values[4::_WIDTH]), list(values[5::_WIDTH])
    if columns[0] != sorted(set(columns[0])):
        order = _order(trip, columns)
        columns = [[column[i] for i in order] for column in columns]
        along, loose = [along[i] for i in order], [loose[i] for i in order]
    sequences, places, arrivals, departures = columns
    if _BLANK in arrivals or _BLANK in departures:
        pairs = list(zip(arrivals, departures, strict=True))
        arrivals = [d if a == _BLANK else a for a, d in pairs]
        departures = [a if d == _BLANK else d for a, d in pairs]
    timed = [i for i, time in enumerate(arrivals) if time != _BLANK]
    if len(timed) < 2:
        trip.fault = "it has only one stop with a time" if timed else "it has no stop times"
        return
    if timed[0] > 0 or timed[-1] < len(arrivals) - 1:
        trip.remark = "its first or last stop has no time, so it runs between those that have"
    times = [time for i in timed for time in (arrivals[i], departures[i])]
    if times != sorted(times):
        times = _rising(trip, times)
        for i, arrival, departure in zip(timed, times[::2], times[1::2], strict=True):
            arrivals[i], departures[i] = arrival, departure
    if times[-1] > limits.MOST_RUN_SECONDS:
        days = limits.MOST_RUN_SECONDS // DAY
        trip.fault = f"it runs until {format_clock(times[-1])}; the limit is {days} days"
        return
    names = [ids[place] for place in places]
    for a, b in pairwise(timed) if len(timed) < len(names) else ():
        shares = _shares(along[a : b + 1], [stops[name] for name in names[a : b + 1]])
        for i, share in enumerate(shares, a + 1):
            arrivals[i] = departures[i] = departures[a] + round(
                share * (arrivals[b] - departures[a])
            )
    if len(timed) < len(names) or any(loose):
        exact = {i for i in timed if not loose[i]}
        trip.blanks = tuple(i - timed[0] for i in range(timed[0], timed[-1] + 1) if i not in exact)
    kept = slice(timed[0], timed[-1] + 1)
    trip.start = start = departures[timed[0]]
    trip.stops, trip.sequences = tuple(names[kept]), tuple(sequences[kept])
    trip.arrivals = tuple([time - start for time in arrivals[kept]])
    trip.departures = tuple([time - start for time in departures[kept]])


def _order(trip: Trip, columns: list[list[int]]) -> list[int]:
    """The rows by stop_sequence and then by time, without those that are there twice."""
    rows = {row: i for i, row in enumerate(zip(*columns, strict=True))}
    if len(rows) > len(set(columns[0])):
        trip.remark = "a stop_sequence is repeated, so those stops are taken in order of time"
    return [rows[row] for row in sorted(rows, key=lambda row: (row[0], max(row[2:])))]


def _rising(trip: Trip, times: list[int]) -> list[int]:
    """A fall of half a day is midnight, written as 00:10 for 24:10. A smaller one is a slip."""
    mended, shift = times[:1], 0
    for time in times[1:]:
        if mended[-1] - (time + shift) > DAY / 2 and time < DAY:
            shift += DAY
            trip.remark = f"its times fall to {format_clock(time)}, read as the next day"
        if time + shift < mended[-1]:
            fall = f"from {format_clock(mended[-1])} to {format_clock(time)}"
            trip.remark = f"its times fall {fall}; the later holds"
        mended.append(max(time + shift, mended[-1]))
    return mended


def _shares(along: list[float], stops: list[Stop]) -> Iterator[float]:
    """How far each inner stop is from the first to the last: as stated, by map, or evenly."""
    if len(stops) == 2:
        return
    if not (all(a <= b for a, b in pairwise(along)) and along[0] < along[-1]):
        points = [stop.point for stop in stops if stop.point]
        along = [0.0, *accumulate(distance(a, b) for a, b in pairwise(points))]
        if len(points) < len(stops) or not along[-1]:
            along = list(range(len(stops)))
    for value in along[1:-1]:
        yield (value - along[0]) / (along[-1] - along[0])


def _read_frequencies(archive: Archive, trips: dict[str, Trip], others: set[str]) -> None:
    name = "frequencies.txt"
    strays: dict[str, int] = {}
    columns = ["trip_id", "start_time", "end_time", "headway_secs"]
    for row, (key, *cells) in archive.rows(name, columns, ["exact_times"]):
        if key and key not in trips and key not in others and len(strays) < _MOST_STRAYS:
            strays.setdefault(key, row)
        if (trip := trips.get(key)) is None or trip.fault:
            continue
        try:
            first, end, headway = parse_time(cells[0]), parse_time(cells[1]), parse_whole(cells[2])
            if not headway:
                raise ValueError("headway_secs must be more than 0")
        except ValueError as error:
            trip.fault = f"{name}, row {row}: {error}"
            continue
        if end < first:
            end += DAY
            trip.remark = f"{name}, row {row}: end_time is before start_time, read as the next day"
        most, what = limits.MOST_RUN_SECONDS // DAY, "days of departures"
        limits.check_count(-(-max(first, end) // DAY), most, what, archive.path / name, row)
        # A run starts before end_time, never at it; but a period of no length means one run.
        trip.frequencies.append(range(first, max(end, first + 1), headway))
        if number_or_nan(cells[3]) != 1:
            trip.inexact += (trip.frequencies[-1],)
    _note_strays(archive, name, strays)


def _read_transfers(archive: Archive, trips: dict[str, Trip]) -> None:
    """Types 4 and 5 link trips of one vehicle, whether or not passengers may stay on board."""
    try:
        for _, (kind, start, end) in archive.rows(
            "transfers.txt", ["transfer_type"], ["from_trip_id", "to_trip_id"]
        ):
            if start in trips and end in trips and number_or_nan(kind) in (4, 5):
                trips[start].continues_as += (end,)
    except FormatError as error:
        archive.notes.append(f"{error}; no trips are linked by its later rows")
