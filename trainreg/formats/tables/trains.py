"""Puts a timetable's rows together as runs, each in the order in which the train goes."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise

from trainreg.formats.sheets.clock import DAY, Moment
from trainreg.formats.tables.entry import Entry, Remarks
from trainreg.formats.tables.times import is_slip
from trainreg.timetable.running_days import Period

Run = list[Entry]

_HOUR = 3600


def list_runs(entries: Sequence[Entry], remarks: Remarks) -> list[Run]:
    """A name may stand for several runs: on other dates, or under a count that starts again."""
    _drop_row_numbers(entries)
    changes = sum(a.train != b.train for a, b in pairwise(entries))
    names = len({entry.train for entry in entries})
    scattered = changes - names >= (len(entries) - names) / 2 and changes >= names
    _fill_dates(entries)
    _fill_periods(entries, remarks)
    if not scattered:
        _follow_numbers(entries)
    by_date = not _dates_follow_the_clock(entries)
    groups: dict[tuple[object, ...], Run] = {}
    for entry in entries:
        key = entry.train, entry.run, by_date and entry.dates, entry.period
        groups.setdefault(key, []).append(entry)
    # Only where names are mostly left out does a name written again start another run.
    repeats = Counter(b.named for a, b in pairwise(entries) if a.train == b.train)
    headed = repeats[False] > repeats[True]
    runs = []
    for group in groups.values():
        if all(entry.seq is not None for entry in group):
            runs += _by_count(group)
        else:
            joined = _joined(_by_time(group) if scattered else group, headed=headed)
            runs += [_forwards(run, remarks) for run in _by_shape(joined, headed=headed)]
    _add_up_distances(runs)
    return sorted(runs, key=lambda run: min(entry.row for entry in run)) if by_date else runs


def as_listed(entries: Sequence[Entry]) -> list[Run]:
    """The runs of a table that trainreg wrote: each counts its calls from 1."""
    runs: list[Run] = []
    for _, group in groupby(entries, key=lambda entry: entry.train):
        for index, entry in enumerate(group):
            if not index or entry.seq == 1:
                runs.append([])
            runs[-1].append(entry)
    return runs


def _drop_row_numbers(entries: Sequence[Entry]) -> None:
    """A column such as 序号 may count the table's rows, and not each train's calls."""
    counts = [entry.seq for entry in entries]
    if len(set(counts)) == len(counts) and len({(e.train, e.dates) for e in entries}) > 1:
        for entry in entries:
            entry.seq = None


def _fill_dates(entries: Sequence[Entry]) -> None:
    """Where a train is named on its first row only, so may its date and its run be."""
    for before, entry in pairwise(entries):
        if entry.train == before.train and not entry.named:
            entry.dates, entry.run = entry.dates or before.dates, entry.run or before.run
        elif entry.train == before.train and not entry.dates:
            entry.dates = before.dates if (entry.seq or 1) > (before.seq or 0) else None


def _fill_periods(entries: Sequence[Entry], remarks: Remarks) -> None:
    """A run's days may stand on its first row, or on each and move on as it passes midnight."""
    runs: dict[tuple[str, str], dict[str, Entry]] = {}
    for entry in entries if any(entry.period for entry in entries) else ():
        run = runs.setdefault((entry.train, entry.run), {})
        first, before = next(iter(run.values()), entry), next(reversed(run.values()), entry)
        (came, left), (comes, _) = _halves(before), _halves(entry)
        counts_on = entry.seq is None or entry.seq + (entry.station == before.station) > (
            before.seq or 0
        )
        # An arrival and a departure may have a row each, so one station can come twice running.
        goes_on = (left and comes and entry.station not in run) or (
            before.station == entry.station and not left and not comes
        )
        if not entry.period and counts_on and (left or comes or not came or goes_on):
            entry.period = first.period
        elif not (counts_on and goes_on):
            run.clear()
        elif entry.period != first.period:
            if later := _days_later(first.period, entry.period):
                entry.day = later if entry.day is None else entry.day
            elif 0 <= _step(before, entry) < 12 * _HOUR:
                remarks.about(entry, "its days differ from those of its first row, which hold")
            else:
                run.clear()
            entry.period = first.period if run else entry.period
        run[entry.station] = entry


def _days_later(one: Period | None, other: Period | None) -> int:
    for days in (1, 2, 3):
        if one and other == one._replace(weekdays=frozenset((d + days) % 7 for d in one.weekdays)):
            return days
    return 0


def _follow_numbers(entries: Sequence[Entry]) -> None:
    """A train whose calls count on under another number is the same train, renumbered."""
    firsts = Counter(next(group).seq for _, group in groupby(entries, key=lambda e: e.train))
    if firsts[1] + firsts[0] < firsts.total() / 2:
        return
    for before, entry in pairwise(entries):
        counts_on = before.seq and entry.seq == before.seq + 1 and entry.run == before.run
        goes_on = counts_on and before.departure and entry.arrival
        if entry.train != before.train and goes_on and 0 <= _step(before, entry) <= 12 * _HOUR:
            entry.train, entry.number = before.train, entry.number or entry.train


def _dates_follow_the_clock(entries: Sequence[Entry]) -> bool:
    """Whether the date is each row's own, which changes at midnight, and not the whole run's."""
    earlier: dict[tuple[str, str], tuple[Entry, set[str]]] = {}
    for entry in entries:
        if entry.dates and len(entry.dates) == 1:
            before, seen = earlier.get((entry.train, entry.run), (entry, set()))
            if before.dates != entry.dates:
                counts_on = entry.seq is not None and entry.seq - 1 == before.seq
                goes_on = entry.seq is None and 0 <= _step(before, entry) < 12 * _HOUR
                if (counts_on or goes_on) and entry.station not in seen - {before.station}:
                    return True
                seen = set()
            seen.add(entry.station)
            earlier[entry.train, entry.run] = entry, seen
    return False


def _by_count(group: Run) -> list[Run]:
    if len({entry.seq for entry in group}) == len({(e.seq, e.station) for e in group}):
        joined = _joined(sorted(group, key=lambda entry: entry.seq or 0))
        if len(joined) == len({entry.seq for entry in joined}) and _once(group):
            return [joined]
    runs: list[Run] = []
    for entry in _joined(group):
        if not runs or (entry.seq or 0) <= (runs[-1][-1].seq or 0):
            runs.append([])
        runs[-1].append(entry)
    return runs


def _once(group: Run) -> bool:
    """Whether the rows are not one run's after another's, even if both have the same times."""
    visits = [seq for seq, _ in groupby(entry.seq for entry in group)]
    halves = any(bool(entry.arrival) != bool(entry.departure) for entry in group[1:-1])
    return len(visits) == len(set(visits)) or (halves and len(group) < 2 * len(set(visits)))


def _joined(group: Run, *, headed: bool = False) -> Run:
    """Make one entry of an arrival and a departure that have a row each, and of a row repeated."""
    joined: Run = []
    for entry in group:
        last = joined[-1] if joined else None
        if last and last.station == entry.station and last.seq == entry.seq:
            mine, theirs = _halves(last), _halves(entry)
            apart = not any(a and b for a, b in zip(mine, theirs, strict=True))
            if mine == theirs or (apart and not (headed and entry.named)):
                last.arrival = last.arrival or entry.arrival
                last.departure = last.departure or entry.departure
                last.actual = last.actual[0] or entry.actual[0], last.actual[1] or entry.actual[1]
                last.platform = last.platform or entry.platform
                last.approximate = last.approximate or entry.approximate
                last.distance = entry.distance if last.distance is None else last.distance
                continue
        joined.append(entry)
    return joined


def _halves(entry: Entry) -> tuple[Moment | None, Moment | None]:
    return entry.arrival or entry.actual[0], entry.departure or entry.actual[1]


def _by_shape(group: Run, *, headed: bool) -> Iterator[Run]:
    """Without a count of calls, a run ends where the next plainly starts."""
    run = [group[0]]
    for index, entry in enumerate(group[1:], 1):
        before, step = run[-1], _step(run[-1], entry)
        (came, left), (comes, leaves) = _halves(before), _halves(entry)
        following = group[index + 1].station if index + 1 < len(group) else None
        again = len(run) > 1 and (entry.station, following) == (run[0].station, run[1].station)
        ends, starts = left in (None, came), comes in (None, leaves)
        if (
            (headed and entry.named)
            or (came and not left and leaves and not comes and len(run) > 1 and following)
            or (again and (not 0 <= step < 3 * _HOUR or (ends and starts)))
            or (entry.distance == 0 and before.distance and ends and starts and following)
            or (step > 12 * _HOUR and ends and starts and following and _visits(run, entry))
            or (step > 2 * DAY)
        ):
            yield run
            run = []
        run.append(entry)
    yield run


def _visits(run: Run, entry: Entry) -> bool:
    return any(earlier.station == entry.station for earlier in run)


def _forwards(run: Run, remarks: Remarks) -> Run:
    """Sort a run whose rows are listed against its direction, or in no order."""
    timed = [entry for entry in run if entry.first]
    slips = 0
    for before, entry in pairwise(timed):
        step = _step(before, entry)
        slips += step < 0 or (not _instant(entry)[1] and is_slip(step, before, entry))
    upside_down = len(timed) > 1 and not _halves(timed[0])[1] and not _halves(timed[-1])[0]
    if slips >= max(2, (len(timed) - 1) / 3) or (slips and upside_down):
        remarks.about(run[0], "its rows are out of order, so they are sorted by time")
        return _by_time(run)
    return run


def _by_time(group: Run) -> Run:
    """On a clock without dates, a run starts after the longest pause."""
    timed = sorted((e for e in group if e.first), key=lambda e: (_instant(e)[0], not e.arrival))
    times = [_instant(entry)[0] for entry in timed]
    if timed and not _instant(timed[0])[1] and times[-1] < DAY:
        pauses = [times[0] + DAY - times[-1], *(b - a for a, b in pairwise(times))]
        start = pauses.index(max(pauses))
        timed = timed[start:] + timed[:start]
    return timed + [entry for entry in group if not entry.first]


def _instant(entry: Entry, *, last: bool = False) -> tuple[float, bool]:
    """Seconds by which entries can be compared, and whether they count the days too."""
    moment = (entry.last if last else entry.first) or Moment(0.0)
    seconds = moment.seconds - (moment.offset or 0)
    return (seconds + moment.day.toordinal() * DAY, True) if moment.day else (seconds, False)


def _step(before: Entry, entry: Entry) -> float:
    """Seconds from one entry to the next: under a day, unless their dates say otherwise."""
    if not before.first or not entry.first:
        return 0.0
    (start, dated), (end, also) = _instant(before, last=True), _instant(entry)
    if dated and also:
        return end - start
    if before.dates and entry.dates and before.dates != entry.dates:
        return end - start + (min(entry.dates) - min(before.dates)).days * DAY
    return (end - start) % DAY


def _add_up_distances(runs: Sequence[Run]) -> None:
    """Distances that go up and down along most runs are each from the station before."""
    listed = [[e.distance for e in run if e.distance is not None] for run in runs]
    telling = [metres for metres in listed if len(metres) > 2]
    uneven = sum(sorted(metres) not in (metres, metres[::-1]) for metres in telling)
    if uneven > len(telling) / 2 and not any(run[0].distance for run in runs):
        for run in runs:
            gone = 0.0
            for entry in run:
                entry.distance = gone = gone + (entry.distance or 0.0)
