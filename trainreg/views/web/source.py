"""What a server shows: a registry, and whatever keeps it moving."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from datetime import tzinfo
from threading import Event, Thread
from typing import Literal

from trainreg.errors import TrainregError
from trainreg.registry import Registry
from trainreg.views.web import shapes
from trainreg.views.web.watch import Watch

_log = logging.getLogger("trainreg")


class Source:
    """A registry that its own program keeps up to date. Subclasses drive theirs in `step`."""

    kind: Literal["registry", "timetable", "store", "feed"] = "registry"
    interval: float | None = None
    conflicts: Sequence[shapes.Conflict] = ()
    problems: Sequence[str] = ()
    timezone: tzinfo | None = None

    def __init__(self, watch: Watch) -> None:
        self.watch = watch
        self.trouble: str | None = None
        self.stopping = Event()

    def now(self) -> float:
        return self.watch.registry.now()

    def playback(self) -> shapes.Playback | None:
        return None

    def step(self) -> None:
        """Bring the registry up to date. Called every `interval` seconds while `running`."""

    @contextmanager
    def running(self) -> Iterator[None]:
        self.stopping.clear()
        thread = Thread(target=self._run, name="trainreg-source", daemon=True)
        thread.start()
        try:
            yield
        finally:
            self.stopping.set()
            thread.join(timeout=2)

    def _run(self) -> None:
        while self.interval is not None and not self.stopping.wait(self.interval):
            try:
                self.step()
            except Exception as error:
                # The board goes on showing what it last knew, and says why it stands still.
                if str(error) != self.trouble:
                    expected = isinstance(error, TrainregError | OSError)
                    _log.warning("the board is not up to date: %s", error, exc_info=not expected)
                self.trouble = str(error) or type(error).__name__
            else:
                self.trouble = None


class Followed(Source):
    """A registry that `refresh` brings up to date, from a store or a feed."""

    def __init__(
        self,
        registry: Registry,
        refresh: Callable[[], object],
        *,
        kind: Literal["store", "feed"],
        interval: float,
        now: Callable[[], float] | None = None,
        timezone: tzinfo | None = None,
    ) -> None:
        super().__init__(Watch(registry))
        self.kind, self.interval, self.timezone = kind, interval, timezone
        self._refresh, self._now = refresh, now or registry.now

    def now(self) -> float:
        return self._now()

    def step(self) -> None:
        self._refresh()
