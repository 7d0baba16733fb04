"""Sources that are written elsewhere: a stored registry, a realtime feed, and live sightings."""

from collections.abc import Callable, Iterable, Sequence
from datetime import tzinfo
from functools import partial
from threading import Event
from typing import Generic, TypeVar

from trainreg.journal import StoredRegistry
from trainreg.timetable.model import DAY
from trainreg.tracking import Tracker
from trainreg.tracking.sighting import Outcome
from trainreg.views.web.source import Source
from trainreg.views.web.watch import Watch

# Given the signal to stop and where to report a failure, yields a feed's snapshots as they come.
Snapshots = Callable[[Event, Callable[[Exception], None]], Iterable[bytes]]

_Message = TypeVar("_Message")

_CHECK_EVERY = 1.0
# A source's clock may be so many seconds from ours.
_LIVE_WITHIN = 300.0


class _Followed(Source):
    def now(self) -> float:
        """The wall clock; but for a recording, or times from another clock, the latest change's."""
        wall, latest = super().now(), self.watch.latest
        return wall if latest is None or 0 <= wall - latest < DAY else latest

    def is_live(self) -> bool:
        return abs(self.now() - super().now()) < _LIVE_WITHIN


class FollowedStore(_Followed):
    """The registry follows its writer by itself. This notices when it cannot."""

    kind = "store"

    def __init__(self, registry: StoredRegistry, timezone: tzinfo | None = None) -> None:
        self._registry, self.timezone = registry, timezone
        self._numbers = 0, 0
        super().__init__(Watch(registry))

    def workers(self) -> list[Callable[[], None]]:
        return [self._keep_checking]

    def check(self) -> None:
        self._registry.catch_up()
        heard, stored = numbers = self.watch.last, self._registry.last_event
        # A registry that reloads its store, after pruning or a restore, tells no subscriber.
        if stored < heard or (stored > heard and numbers == self._numbers):
            self.watch.close()
            self.watch = Watch(self._registry)
        self._numbers = numbers

    def _keep_checking(self) -> None:
        while not self.stopping.wait(_CHECK_EVERY):
            with self.attempt("store"):
                self.check()


class FollowedFeed(_Followed):
    """Its `problems` are the notes on each feed's latest snapshot."""

    kind = "feed"

    def __init__(
        self,
        tracker: Tracker,
        apply: Callable[[bytes], Outcome],
        feeds: Sequence[Snapshots],
        timezone: tzinfo | None = None,
    ) -> None:
        super().__init__(Watch(tracker.registry, tracker=tracker))
        self._apply, self._feeds, self.timezone = apply, feeds, timezone
        self._notes: list[list[str]] = [[] for _ in feeds]

    def workers(self) -> list[Callable[[], None]]:
        return [partial(self._follow, index) for index in range(len(self._feeds))]

    def take(self, index: int, outcome: Outcome) -> None:
        if not any(note.kind == "repeated" and note.train is None for note in outcome.notes):
            self._notes[index] = [note.message for note in outcome.notes]
            self.problems = list(dict.fromkeys(text for notes in self._notes for text in notes))

    def _follow(self, index: int) -> None:
        for snapshot in self._feeds[index](self.stopping, partial(self.complain, index)):
            with self.attempt(index):
                self.take(index, self._apply(snapshot))


class FollowedSightings(_Followed, Generic[_Message]):
    """`take` applies each of the `messages` and returns the tracker, which may be a new one."""

    kind = "feed"

    def __init__(
        self,
        tracker: Tracker,
        messages: Callable[[Event, Callable[[Exception], None]], Iterable[_Message]],
        take: Callable[[_Message], tuple[Tracker, tzinfo]],
        timezone: tzinfo,
    ) -> None:
        super().__init__(Watch(tracker.registry, tracker=tracker))
        self._messages, self._take, self.timezone = messages, take, timezone

    def now(self) -> float:
        tracker = self.watch.tracker
        return super().now() if tracker is None or self.watch.latest is not None else tracker.time

    def workers(self) -> list[Callable[[], None]]:
        return [self._follow]

    def _follow(self) -> None:
        for message in self._messages(self.stopping, partial(self.complain, "feed")):
            with self.attempt("feed"):
                tracker, self.timezone = self._take(message)
                if tracker is not self.watch.tracker:
                    self.watch.close()
                    self.watch = Watch(tracker.registry, tracker=tracker)
