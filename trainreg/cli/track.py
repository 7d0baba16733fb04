"""`trainreg track`: follow what trains really did, and say how late they are."""

import signal
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from datetime import date, datetime, tzinfo
from enum import StrEnum
from itertools import chain
from pathlib import Path
from threading import Event, current_thread, main_thread
from typing import Annotated, Any

import typer

from trainreg import _checks
from trainreg.cli import _tracking as shared
from trainreg.cli._inputs import spare_inputs
from trainreg.cli.output import JsonFlag, print_json, print_table, say, warn
from trainreg.cli.source import Reading, reads_timetable
from trainreg.errors import FormatError, InvalidValueError
from trainreg.formats import limits
from trainreg.formats.as_run.session import Session, is_snapshot
from trainreg.formats.gtfs import Realtime, fetch, is_gtfs, poll
from trainreg.formats.gtfs.messages import decode
from trainreg.formats.results import train_rows
from trainreg.journal import WallClock
from trainreg.registry import Stage
from trainreg.tracking import Note, Progress, Tracker

_SOURCES = "Files of actual times or sightings, the oldest first; a URL; or - for standard input."
_MOST_NOTES, _SHOWN = 100_000, 5


class Order(StrEnum):
    DELAY = "delay"
    ID = "id"


class _Notes:
    """The first note of each kind on each train, with how many there were."""

    def __init__(self) -> None:
        self.aloud = False
        self.rows: dict[tuple[str, str | None], dict[str, Any]] = {}

    def __call__(self, note: Note) -> None:
        key = note.kind, note.train or note.message
        if key not in self.rows:
            self.rows[key] = {
                "kind": note.kind,
                "train": note.train,
                "message": note.message,
                "count": 0,
            }
            if self.aloud and note.kind != "repeated":
                warn(f"{note.kind}: {note.message}")
        self.rows[key]["count"] += 1
        if len(self.rows) > _MOST_NOTES:
            del self.rows[next(iter(self.rows))]


@reads_timetable
def command(
    sources: Annotated[list[str], typer.Argument(metavar="SOURCE...", help=_SOURCES)],
    reading: Reading,
    plan: shared.PlanOption = None,
    at: Annotated[
        str | None, typer.Option(metavar="HH:MM[:SS]", help="The moment. Default: the last.")
    ] = None,
    store: Annotated[
        str | None, typer.Option(help="Keep the trains in this file or postgresql:// URL.")
    ] = None,
    every: Annotated[
        float | None, typer.Option(help="Poll a URL every so many seconds, until Ctrl-C.")
    ] = None,
    header: shared.HeaderOption = None,
    hold: shared.HoldOption = 60,
    stations: shared.StationsOption = None,
    bureau: Annotated[str | None, typer.Option(help="Only this bureau's trains.")] = None,
    line: Annotated[str | None, typer.Option(help="Only this line's.")] = None,
    station: Annotated[str | None, typer.Option(help="Only this station's three stages.")] = None,
    stage: Annotated[Stage | None, typer.Option(help="Only this stage.")] = None,
    train: Annotated[str | None, typer.Option(help="One train, with all its times.")] = None,
    late: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Only trains at least so late.")
    ] = None,
    sort: Annotated[Order, typer.Option(help="By delay, the latest first.")] = Order.DELAY,
    punctuality: Annotated[
        bool, typer.Option("--punctuality", help="Show that by line and bureau, not the trains.")
    ] = False,
    within: Annotated[
        float, typer.Option(metavar="SECONDS", help="The most delay that is still on time.")
    ] = 300,
    as_json: JsonFlag = False,
) -> None:
    """Follow what trains really did: where each is, how late, and when it will arrive."""
    notes, day = _Notes(), reading.day()
    url = next((source for source in sources if "://" in source), None)
    if url and (len(sources) > 1 or at):
        raise InvalidValueError("a URL is followed by itself and as it is now, with no --at")
    if not url and (every is not None or header):
        raise InvalidValueError("--every and --header are for a URL")
    spare_inputs([store], [*sources, stations, *reading.inputs(plan)])
    with closing(shared.open_session(reading, plan, stations, hold, notes, store)) as session:
        notes.aloud = every is not None or (sources == ["-"] and at is None)
        if url:
            answers = _answers(url, every, shared.sent_headers(header or ()))
            tracker, zone = _follow_server(session, answers, url, plan, reading, notes)
        elif notes.aloud:
            tracker, zone = _follow_pipe(session), session.zone
        elif sources[0] != "-" and Path(sources[0]).is_file() and _is_snapshot(sources[0]):
            tracker, zone = _follow_snapshots(session, sources, plan, reading, at, notes)
        else:
            recording = shared.read_files(session, sources)
            until = shared.moment(recording, day, at) if at else recording.end_of(day)
            tracker, zone = session.play(recording, until), session.zone
        with tracker.registry:
            filters: Any = {"bureau": bureau, "line": line, "station": station, "stage": stage}
            trains = tracker.delays(at_least=late, sort=sort.value, **filters)
            if train is not None:
                trains = _named(tracker, trains, train)
            document = _document(tracker, trains, zone, day, within)
    document |= {"notes": list(notes.rows.values()), "problems": list(session.problems)}
    if as_json:
        print_json(document)
        return
    if not notes.aloud:
        _print_notes(document["notes"], document["problems"])
    if punctuality:
        _print_punctuality(document["punctuality"], within)
    elif train is not None:
        for row in document["trains"]:
            _print_times(row)
    elif trains:
        _print_trains(document["trains"])
    shown = f", {len(trains):,} shown" * (len(trains) != document["under_way"] and not punctuality)
    moment = WallClock(None, zone).text(round(tracker.time))
    say(
        f"{document['followed']:,} followed; "
        f"at {moment}, {document['under_way']:,} under way{shown}"
    )


def _is_snapshot(path: str) -> bool:
    return is_snapshot(limits.read_bytes(path), path)


def _realtime(session: Session, plan: Path | None, reading: Reading) -> Realtime:
    if plan is None or not is_gtfs(plan):
        raise InvalidValueError("GTFS Realtime needs its static GTFS feed as --plan")
    live = Realtime(plan, encoding=reading.encoding)
    live.attach(session.open(live.network))
    return live


def _follow_snapshots(
    session: Session,
    files: Sequence[str],
    plan: Path | None,
    reading: Reading,
    at: str | None,
    notes: _Notes,
) -> tuple[Tracker, tzinfo]:
    live = _realtime(session, plan, reading)
    for file in files:
        time = decode(limits.read_bytes(file), file).time or 0
        day = reading.day() or datetime.fromtimestamp(time, live.timezone).date()
        if at is None or time <= WallClock(day, live.timezone).seconds(at):
            for note in live.apply(file).notes:
                notes(note)
    return live.tracker, live.timezone


def _answers(url: str, every: float | None, headers: dict[str, str]) -> Iterable[bytes]:
    """The first answer must come, so that a wrong address or key is refused at the start."""
    if every is None:
        return [fetch(url, headers=headers, timeout=60)]
    later = poll(url, every=every, headers=headers, timeout=60, on_error=lambda e: warn(str(e)))
    return chain([fetch(url, headers=headers, timeout=60)], later)


def _follow_server(
    session: Session,
    answers: Iterable[bytes],
    url: str,
    plan: Path | None,
    reading: Reading,
    notes: _Notes,
) -> tuple[Tracker, tzinfo]:
    live, place = None, url.partition("?")[0]
    with _until_stopped():
        for data in answers:
            try:
                if live or is_snapshot(data, place):
                    live = live or _realtime(session, plan, reading)
                    for note in live.apply(data).notes:
                        notes(note)
                else:
                    session.take_answer(data, place)
            except FormatError as error:
                if not (live or session.tracker):
                    raise
                warn(str(error))
    if live:
        return live.tracker, live.timezone
    if session.tracker is None:
        raise FormatError("the answer lists no trains", file=place)
    return session.tracker, session.zone


def _follow_pipe(session: Session) -> Tracker:
    session.take_lines([])
    with _until_stopped():
        for lines in shared.piped(Event()):
            session.take_lines(lines)
    assert session.tracker is not None
    session.tracker.flush()
    return session.tracker


@contextmanager
def _until_stopped() -> Iterator[None]:
    """Ctrl-C or SIGTERM ends the following, and what is known by then is shown."""
    own = current_thread() is main_thread()
    before = signal.signal(signal.SIGTERM, signal.default_int_handler) if own else None
    try:
        with suppress(KeyboardInterrupt):
            yield
    finally:
        if own:
            signal.signal(signal.SIGTERM, before)


def _named(tracker: Tracker, trains: list[Progress], name: str) -> list[Progress]:
    """By id, service or number; or else a run that has ended."""
    found = [t for t in trains if t.state and name in (t.id, t.state.service, t.state.number)]
    hidden = any(name in (s.id, s.service, s.number) for s in tracker.registry.trains())
    return found if hidden else [tracker.progress(name)]


def _document(
    tracker: Tracker, trains: list[Progress], zone: tzinfo, day: date | None, within: float
) -> dict[str, Any]:
    def written(at: float | None) -> str | None:
        return None if at is None else datetime.fromtimestamp(round(at), zone).isoformat()

    def point(values: Any) -> dict[str, Any]:
        return {
            k: v if isinstance(v, str | bool) else written(v) for k, v in values._asdict().items()
        }

    rows = [
        {
            **(train_rows([train.state])[0] if train.state else {"id": train.id}),
            "date": train.day and train.day.isoformat(),
            "delay_s": None if train.delay is None else round(train.delay),
            "seen": written(train.seen),
            "times": [point(timing) for timing in train.times],
            "forecast": [point(ahead) for ahead in train.forecast],
        }
        for train in trains
    ]
    within = _checks.finite(within, "--within")
    punctuality = {
        by: [
            {
                "name": row.name,
                "arrivals": row.arrivals,
                "on_time": row.on_time,
                "share": round(row.share, 4),
                "mean_delay_s": round(row.mean_delay, 1),
            }
            for row in tracker.punctuality(by, within=within, day=day)
        ]
        for by in ("line", "bureau")
    }
    return {
        "at": written(tracker.time),
        "followed": tracker.followed(day),
        "under_way": tracker.registry.count(),
        "overrides": tracker.counts.get("override", 0),
        "trains": rows,
        "punctuality": punctuality,
    }


def _clock(written: str | None) -> str | None:
    return written and written[11:19]


def _print_notes(notes: list[dict[str, Any]], problems: list[str]) -> None:
    kinds: dict[str, list[str]] = {"problem": problems}
    for note in notes:
        more = f" (and {note['count'] - 1:,} like it)" * (note["count"] > 1)
        kinds.setdefault(note["kind"], []).append(note["message"] + more)
    for kind, messages in kinds.items():
        for message in messages[:_SHOWN]:
            warn(f"{kind}: {message}")
        if len(messages) > _SHOWN:
            warn(f"{kind}: and {len(messages) - _SHOWN:,} more, which --json lists")


def _print_trains(rows: list[dict[str, Any]]) -> None:
    def cells(row: dict[str, Any]) -> list[object]:
        place = f"{row['from']} → {row['to']}" if row["from"] else row["station"]
        last = row["forecast"][-1] if row["forecast"] else {}
        ahead = last.get("station"), _clock(last.get("arrival"))
        return [row["id"], place, _clock(row["seen"]), row["delay_s"], *ahead]

    print_table(["train", "place", "seen", "delay s", "bound for", "due"], map(cells, rows))


def _print_times(row: dict[str, Any]) -> None:
    keys = "planned_arrival", "arrival", "planned_departure", "departure"
    kinds = [("estimated" if timing["estimated"] else "actual", timing) for timing in row["times"]]
    kinds += [("forecast", ahead) for ahead in row["forecast"]]
    cells = (
        [point["station"], *(_clock(point[key]) for key in keys), kind] for kind, point in kinds
    )
    late = "" if row["delay_s"] is None else f", {row['delay_s']:+,} s"
    headers = ["station", "planned", "arrival", "planned", "departure", "times"]
    print_table(headers, cells, title=f"train {row['id']}{late}")


def _print_punctuality(groups: dict[str, list[dict[str, Any]]], within: float) -> None:
    for by, rows in groups.items():
        cells = ([r["name"], r["arrivals"], f"{r['share']:.1%}", r["mean_delay_s"]] for r in rows)
        print_table([by, "arrivals", f"within {within:g} s", "mean delay s"], cells)
        say()
