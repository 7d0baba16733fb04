"""What a server shows: a registry, and whatever keeps it moving."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from datetime import tzinfo
from threading import Event, Thread
from typing import Literal

from trainreg.errors import TrainregError
from trainreg.timetable import Replay
from trainreg.views.web import shapes
from trainreg.views.web.watch import Watch

_log = logging.getLogger("trainreg")

SILENT_AFTER = 300.0


class Source:
    """A registry that its own program keeps up to date. Subclasses drive theirs in `workers`."""

    kind: Literal["registry", "timetable", "store", "feed", "recording"] = "registry"
    conflicts: Sequence[shapes.Conflict] = ()
    problems: Sequence[str] = ()
    # The timetable that is being played.
    replay: Replay | None = None
    timezone: tzinfo | None = None
    # Seconds without news after which a train is marked, if not the registry's `max_age`.
    silent_after: float | None = None
    # The board of the same store at another time, if there is one.
    other_time: Literal["past", "present"] | None = None

    def __init__(self, watch: Watch) -> None:
        self.watch = watch
        self.stopping = Event()
        self._troubles: dict[object, str] = {}

    @property
    def trouble(self) -> str | None:
        """Why the board stands still. It goes on showing what it last knew."""
        return "; ".join(list(self._troubles.values())) or None

    def now(self) -> float:
        return self.watch.registry.now()

    def is_live(self) -> bool:
        """Whether `now` is the present."""
        return True

    def silence(self) -> float:
        limits = self.silent_after, self.watch.registry._core.max_age, SILENT_AFTER
        return next(limit for limit in limits if limit is not None)

    def playback(self) -> shapes.Playback | None:
        return None

    def workers(self) -> list[Callable[[], None]]:
        """Each runs in a thread of its own, until `stopping` is set."""
        return []

    def start(self) -> list[Thread]:
        threads = [Thread(target=w, name="trainreg-source", daemon=True) for w in self.workers()]
        for thread in threads:
            thread.start()
        return threads

    @contextmanager
    def running(self) -> Iterator[None]:
        self.stopping.clear()
        threads = self.start()
        try:
            yield
        finally:
            self.stopping.set()
            for thread in threads:
                thread.join(timeout=2)

    @contextmanager
    def attempt(self, task: object) -> Iterator[None]:
        """A failure of the block is the board's trouble, until the same task next succeeds."""
        try:
            yield
        except Exception as error:
            self.complain(task, error)
        else:
            self._troubles.pop(task, None)

    def complain(self, task: object, error: Exception) -> None:
        text = str(error) or type(error).__name__
        if text != self._troubles.get(task):
            surprise = None if isinstance(error, TrainregError | OSError) else error
            _log.warning("the board is not up to date: %s", text, exc_info=surprise)
        self._troubles[task] = text
