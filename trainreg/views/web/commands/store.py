"""A store that the server itself writes, or stands by for; and the tracker for its sightings."""

from collections.abc import Callable
from contextlib import suppress
from datetime import tzinfo

from trainreg.journal import StoredRegistry, WriterExistsError
from trainreg.tracking import Tracker
from trainreg.views.web.following import FollowedStore
from trainreg.views.web.source import Source
from trainreg.views.web.watch import Watch


class WrittenStore(FollowedStore):
    """A `standby` takes over whenever the store has no writer.

    Each term as the writer has a tracker of its own, which starts from what is stored.
    """

    def __init__(
        self,
        registry: StoredRegistry,
        timezone: tzinfo | None,
        new_tracker: Callable[[], Tracker],
        *,
        standby: bool,
    ) -> None:
        super().__init__(registry, timezone)
        self.new_tracker, self._standby = new_tracker, standby
        self._keep_tracker()

    def workers(self) -> list[Callable[[], None]]:
        return [*super().workers(), *([self._stand_by] if self._standby else [])]

    def check(self) -> None:
        super().check()
        self._keep_tracker()

    def _keep_tracker(self) -> None:
        if self._registry.writing:
            tracker_of(self)
        elif self.watch.tracker is not None:
            _show(self.watch, None)

    def _stand_by(self) -> None:
        while not self.stopping.wait(0.1):
            if not self._registry.writing:
                self._keep_tracker()
                with self.attempt("standby"), suppress(WriterExistsError):
                    self._registry.take_over(timeout=0.5)


def tracker_of(source: Source) -> Tracker:
    """The board's own, which is made on first use if it was given none."""
    watch = source.watch
    if (tracker := watch.tracker) is None:
        with watch.registry.reading():
            if (tracker := watch.tracker) is None:
                own = isinstance(source, WrittenStore) and source.new_tracker()
                _show(watch, tracker := own or Tracker(watch.registry))
    return tracker


def _show(watch: Watch, tracker: Tracker | None) -> None:
    watch.tracker = tracker
    watch._use(watch.logbook)
