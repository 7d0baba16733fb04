"""`serve --realtime`: the snapshots of a URL, or of a file that another program replaces."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from threading import Event

from trainreg import _checks
from trainreg.errors import FormatError, InvalidValueError, TrainregError
from trainreg.formats import limits
from trainreg.formats.gtfs import Realtime, is_gtfs, poll
from trainreg.formats.gtfs.messages import MOST_SNAPSHOT_BYTES
from trainreg.views.web.following import FollowedFeed, Snapshots


def follow_feeds(
    static: Path, feeds: Sequence[str], headers: Sequence[str], every: float, encoding: str | None
) -> FollowedFeed:
    """Files are applied at once, in order, so that a faulty one is refused at the start."""
    _checks.positive(every, "--every")
    if not all(":" in header for header in headers):
        raise InvalidValueError("--header needs 'NAME: VALUE'")
    sent = {name.strip(): value.strip() for h in headers for name, value in [h.split(":", 1)]}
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
    source = FollowedFeed(live.registry, live.apply, followed, live.timezone)
    for index, feed in enumerate(feeds):
        if "://" not in feed:
            source.take(index, live.apply(feed))
    return source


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
