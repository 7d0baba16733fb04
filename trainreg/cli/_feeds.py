"""What `serve` follows: realtime snapshots, a recording, or sightings as they come."""

from collections.abc import Callable, Iterator, Sequence
from datetime import tzinfo
from functools import partial
from pathlib import Path
from threading import Event

from trainreg import _checks
from trainreg.cli import _tracking as shared
from trainreg.errors import FormatError, TrainregError
from trainreg.formats import limits
from trainreg.formats.as_run.session import Session
from trainreg.formats.gtfs import Realtime, fetch, is_gtfs, poll
from trainreg.formats.gtfs.messages import MOST_SNAPSHOT_BYTES
from trainreg.tracking import Tracker
from trainreg.views.web.following import FollowedFeed, FollowedSightings, Snapshots
from trainreg.views.web.playback import RecordedPlayback
from trainreg.views.web.source import Source


def follow_feeds(
    static: Path, feeds: Sequence[str], headers: Sequence[str], every: float, encoding: str | None
) -> FollowedFeed:
    """Files are applied at once, in order, so that a faulty one is refused at the start."""
    _checks.positive(every, "--every")
    sent = shared.sent_headers(headers)
    followed: list[Snapshots] = []
    for feed in feeds:
        if "://" in feed:
            poll(feed, every=every, headers=sent)  # Refuses a bad URL or header, and asks nothing.
            followed.append(partial(_polled, feed, every, sent))
        else:
            followed.append(partial(_replaced, Path(feed), _stamp(Path(feed))))
    if static.exists() and not is_gtfs(static):
        raise FormatError("--realtime needs a static GTFS feed, a zip or a folder", file=static)
    live = Realtime(static, encoding=encoding)
    source = FollowedFeed(live.tracker, live.apply, followed, live.timezone)
    for index, feed in enumerate(feeds):
        if "://" not in feed:
            source.take(index, live.apply(feed))
    return source


def play_recording(
    session: Session, sources: Sequence[str], at: str | None, speed: float, paused: bool
) -> Source:
    """It opens at 08:00 if trains were seen before and after that."""
    recording, day = shared.read_files(session, sources), session.collector.day
    start: float | None = shared.moment(recording, day, at or "08:00")
    times = [_checks.to_seconds(sighting.at) for sighting in recording.sightings]
    if at is None and not (times and times[0] <= (start or 0.0) <= times[-1]):
        start = None
    new_tracker = partial(session.new_tracker, recording.plans)
    source = RecordedPlayback(
        recording.sightings, new_tracker, start=start, speed=speed, paused=paused
    )
    source.timezone = session.zone if recording.busiest_day() else None
    return source


def follow_sightings(session: Session, source: str, headers: Sequence[str], every: float) -> Source:
    """A URL's first answer is applied at once, so that a faulty one is refused at the start."""
    place = source.partition("?")[0]

    def take(message: bytes | list[bytes]) -> tuple[Tracker, tzinfo]:
        if isinstance(message, list):
            session.take_lines(message)
        else:
            session.take_answer(message, place)
        if session.tracker is None:
            raise FormatError("the answer lists no trains", file=place)
        return session.tracker, session.zone

    def lines(stop: Event, _: object) -> Iterator[list[bytes]]:
        yield from shared.piped(stop)
        if session.tracker is not None:
            session.tracker.flush()

    if source == "-":
        tracker, zone = take([])
        return FollowedSightings(tracker, lines, take, zone)
    sent = shared.sent_headers(headers)
    _checks.positive(every, "--every")
    tracker, zone = take(fetch(source, headers=sent, timeout=60))
    return FollowedSightings(tracker, partial(_polled, source, every, sent), take, zone)


def _polled(
    url: str, every: float, headers: dict[str, str], stop: Event, fail: Callable[[Exception], None]
) -> Iterator[bytes]:
    return poll(url, every=every, headers=headers, stop=stop, on_error=fail)


def _replaced(
    path: Path, seen: object, stop: Event, fail: Callable[[Exception], None]
) -> Iterator[bytes]:
    while not stop.wait(0.5):
        try:
            if seen != (seen := _stamp(path)):
                yield limits.read_bytes(path, most=MOST_SNAPSHOT_BYTES)
        except (OSError, TrainregError) as error:
            seen = None
            fail(error)


def _stamp(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_mtime_ns, status.st_size
