"""What needs a dispatcher's eye: alarms, silent and late trains, and conflicts."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, TypeVar

from trainreg.network import Network
from trainreg.registry import TrainState
from trainreg.timetable.model import DAY
from trainreg.views.web import documents, layout, shapes
from trainreg.views.web.day.journeys import numbers_in
from trainreg.views.web.search import fold
from trainreg.views.web.source import Source
from trainreg.views.web.watch import Watch

_Item = TypeVar("_Item")

# A train is listed as late from so many seconds.
LATE = 60.0


class Place(NamedTuple):
    """The narrowest that is named holds."""

    bureau: str | None = None
    line: str | None = None
    station: str | None = None

    def has(self, train: TrainState) -> bool:
        if self.station is not None:
            return self.station in (train.station, train.destination)
        if self.line is not None:
            return train.line == self.line
        return self.bureau in (None, train.bureau)


def alarms(
    watch: Watch, trains: list[TrainState], kind: str | None, text: str | None
) -> list[shapes.StandingAlarm]:
    states = {train.id: train for train in trains}
    found = [a for a in documents.alarms(watch, trains) if kind in (None, a["alarm"])]
    return matching(found, text, lambda alarm: _words(watch, states[alarm["train_id"]]))


def trains_matching(watch: Watch, trains: list[TrainState], text: str | None) -> list[TrainState]:
    return matching(trains, text, lambda train: _words(watch, train))


def conflicts(
    source: Source, place: Place, kind: str | None, published: bool | None, text: str | None
) -> list[shapes.Conflict]:
    found = [
        conflict
        for conflict in _within(source.conflicts, source.watch.registry.network, place)
        if kind in (None, conflict["kind"]) and published in (None, conflict["published"])
    ]
    return matching(
        found, text, lambda c: [*c["services"], *c["labels"], c["from"], c["to"], c["line"]]
    )


def next_first(source: Source, found: Iterable[shapes.Conflict]) -> list[shapes.Conflict]:
    """Then those that are past: as they come round tomorrow, or else the latest first."""
    now = source.now()
    if source.replay and source.replay.timetable.daily:
        return sorted(found, key=lambda conflict: (conflict["at"] - now) % DAY)
    return sorted(found, key=lambda conflict: (conflict["at"] < now, abs(conflict["at"] - now)))


def matching(
    items: list[_Item], text: str | None, words: Callable[[_Item], Iterable[str | None]]
) -> list[_Item]:
    """Those with just this name, so that G1 does not bring G15; or else those that contain it."""
    if not (wanted := fold(text or "")):
        return items
    named = [
        (item, {fold(name) for word in words(item) if word for name in (word, *numbers_in(word))})
        for item in items
    ]
    whole = [item for item, names in named if wanted in names]
    return whole or [item for item, names in named if any(wanted in name for name in names)]


def concerns(silent: list[TrainState], late: list[TrainState]) -> list[shapes.Concern]:
    """For each bureau's part of a line: how many trains are silent, and which is the latest."""
    found: dict[tuple[str | None, str], shapes.Concern] = {}

    def of(train: TrainState) -> shapes.Concern:
        new: shapes.Concern = {
            "bureau": train.bureau,
            "line": train.line,
            "silent": 0,
            "latest": None,
        }
        return found.setdefault((train.bureau, train.line), new)

    for train in silent:
        of(train)["silent"] += 1
    for train in reversed(late):
        of(train)["latest"] = train.id
    return list(found.values())


def listed(train: TrainState) -> shapes.Listed:
    return {
        "id": train.id,
        "line": train.line,
        "station": train.station,
        "origin": train.origin,
        "destination": train.destination,
    }


def _words(watch: Watch, train: TrainState) -> list[str | None]:
    names = train.id, train.number, train.service, watch.day.facts(train).label
    return [*names, train.line, train.bureau, train.station, train.origin, train.destination]


def _within(
    found: Sequence[shapes.Conflict], network: Network, place: Place
) -> Sequence[shapes.Conflict]:
    stations = network.stations
    if place.station is not None:
        return [c for c in found if place.station in (c["from"], c["to"])]
    if place.line is not None:
        # Those of other lines count too, where they are on this one's track.
        sections = layout.legs_of(network, place.line)
        ways = {(name, s.start, s.end) for s in sections for name in s.lines}
        ways |= {(name, end, start) for name, start, end in ways}
        ways |= {(name, at, at) for _, at, _ in ways for name in stations[at].lines}
        return [c for c in found if (c["line"], c["from"], c["to"]) in ways]
    if place.bureau is not None:
        return [c for c in found if stations[c["from"]].bureau == place.bureau]
    return found
