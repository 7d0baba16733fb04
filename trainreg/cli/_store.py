"""What the commands that read or write a store share."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import fields
from typing import Annotated

import typer

from trainreg.cli.output import warn
from trainreg.cli.source import Reading
from trainreg.errors import InvalidValueError
from trainreg.journal import (
    StoredRegistry,
    StoreError,
    StoreUnavailableError,
    WallClock,
    open_registry,
)
from trainreg.registry import Registry, events
from trainreg.timetable import Replay

# Text, not a path, which would lose one of a URL's two slashes.
SourceOrStore = Annotated[
    str,
    typer.Argument(
        help="A train graph, GTFS feed, table or store, known by its content; a postgresql:// "
        "URL; or the word 'demo'.",
        show_default=False,
    ),
]


@contextmanager
def open_store(source: str, reading: Reading) -> Iterator[tuple[StoredRegistry, WallClock]]:
    """Follow a store. Of the options for timetables, only the day and the zone apply."""
    for option in fields(reading):
        if option.name not in ("date", "timezone") and getattr(reading, option.name):
            raise InvalidValueError(f"--{option.name} is for a timetable, and this is a store")
    day, zone = reading.day(), reading.zone()
    with open_registry(source, read_only=True) as registry:
        yield registry, WallClock.of(registry, day=day, timezone=zone)


def stored_registry(
    source: str, reading: Reading, at: str | None, train: str | None
) -> tuple[Registry, set[str]]:
    """A store at a moment, or else now; and its trains' names, if `train` is not among those."""
    with open_store(source, reading) as (stored, clock):
        registry: Registry = stored
        if at is not None:
            seconds = moment(stored, clock, at)
            registry, span = stored.history.at(seconds), stored.history.span
            if span is None or not span[0] <= seconds <= span[1]:
                warn(f"note: {span_in_words(stored, clock)}")
        wanted = train is not None and train not in registry
        return registry, train_names(stored) if wanted else set()


def moment(registry: StoredRegistry, clock: WallClock, text: str) -> float:
    """Read a time, and refuse one that has been pruned in the words that it was asked in."""
    seconds = clock.seconds(text)
    if (kept := registry.history.pruned_until) is not None and seconds < kept:
        raise StoreError(registry.store, f"the history before {clock.text(kept)} has been pruned")
    return seconds


def span_in_words(registry: StoredRegistry, clock: WallClock) -> str:
    if (span := registry.history.span) is None:
        return "the store has no history yet"
    return "the store's history runs from {} to {}".format(*map(clock.text, span))


def train_names(registry: StoredRegistry) -> set[str]:
    """Every id, service and number in the store. O(history)."""
    history = registry.history
    heard = history.events(events.Registered, events.Placed, events.RecordChanged)
    first = history.at(history.pruned_until or 0).trains()
    states = [*first, *(event.state for event in heard)]
    return {name for state in states for name in (state.id, state.service, state.number) if name}


@contextmanager
def new_store(store: str, replay: Replay) -> Iterator[Registry]:
    """An empty store for a replay. That can be run again, so it need not survive a power cut."""
    with suppress(StoreUnavailableError), open_registry(store, read_only=True) as found:
        if found.last_event:
            raise StoreError(found.store, "the store has a history already; name a new one")
    with open_registry(store, replay.network, durability="process") as registry:
        timetable = replay.timetable
        if timetable.date is not None:
            WallClock(timetable.date, timetable.timezone).record(registry, at=timetable.origin)
        yield registry
