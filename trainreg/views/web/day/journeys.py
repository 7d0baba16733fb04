"""One run of a train as the board knows it, and the questions that the board asks of a day."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import NamedTuple

from trainreg.network import Leg
from trainreg.registry import Registry, TrainState
from trainreg.timetable import Service
from trainreg.views.diagram.classes import Palette
from trainreg.views.web.shapes import Standing

# An arrival and a departure.
Times = tuple[float | None, float | None]
NO_TIMES: Times = None, None

USUAL_LENGTH = Service("any", []).length


class Point(NamedTuple):
    """A station on a run, with the `leg` and the `label` that the train leaves it by.

    It is `timed` if the train calls or its source lists it. `fixes` are times and metres on `leg`.
    """

    station: str
    leg: Leg | None
    label: str
    platform: str | None = None
    timed: bool = True
    plan: Times = NO_TIMES
    plan_estimated: bool = False
    actual: Times = NO_TIMES
    actual_estimated: bool = False
    forecast: Times = NO_TIMES
    fixes: Sequence[tuple[float, float]] = ()
    stops: bool = True


class Journey(NamedTuple):
    id: str
    category: str | None
    colour: str
    standing: Standing
    points: Sequence[Point]
    delay: float | None = None


class Facts(NamedTuple):
    """What a running train's state does not say. `heard` is when its place was last learnt.

    An `estimated` position was worked out, and `assumed` has the keys that no source gave.
    """

    label: str
    category: str | None
    colour: str
    heard: float | None
    estimated: bool = False
    assumed: tuple[str, ...] = ()
    delay: float | None = None


class Day:
    """`played` says that trains follow their plan, so that there are no actual times."""

    played = False
    # Nothing is known of what ran before this time.
    known_from: float | None = None

    def __init__(self, registry: Registry, palette: Palette) -> None:
        self.registry, self.palette = registry, palette

    def journey(self, train_id: str, now: float) -> Journey | None:
        raise NotImplementedError

    def through(
        self, stations: Collection[str], start: float, end: float, now: float
    ) -> list[Journey]:
        """At least those that are at or next to one of the stations during the period."""
        raise NotImplementedError

    def names(self, now: float) -> Iterable[tuple[str, str]]:
        """Every name and number that a train goes by, with its id."""
        raise NotImplementedError

    def facts(self, train: TrainState) -> Facts:
        raise NotImplementedError

    def silent(self, now: float, longer_than: float) -> list[TrainState]:
        """The longest silent first."""
        raise NotImplementedError

    def distances_guessed(self, now: float) -> bool:
        return False

    def late(self) -> list[tuple[float, TrainState]] | None:
        """Running trains with their delays, the latest first. None if delays are not known."""
        return None


def assumed_of(service: Service) -> tuple[str, ...]:
    unstated = service.length == USUAL_LENGTH and service.length_assumed is None
    return ("length",) if service.length_assumed or unstated else ()


def numbers_in(name: str) -> Iterator[str]:
    """The numbers of a train that is named for all of them.

    >>> list(numbers_in("G2648/9")), list(numbers_in("K1227/K1230/27")), list(numbers_in("G1"))
    (['G2648', 'G2649'], ['K1227', 'K1230', 'K1227'], [])
    """
    first, *others = name.split("/")
    if others and first[-1:].isdecimal():
        yield first
        letters = first.rstrip("0123456789")
        for other in others:
            shared = max(len(first) - len(other), len(letters))
            yield first[:shared] + other if other.isdecimal() else other
