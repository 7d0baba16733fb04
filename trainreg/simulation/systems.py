"""The signalling systems that a day can be run under, and where their blocks lie."""

from bisect import bisect_left
from collections.abc import Iterable, Mapping, Sequence
from math import ceil, inf
from statistics import median

from attrs import field, frozen

from trainreg import _checks
from trainreg.control.authority import Blocks as Boundaries
from trainreg.control.ways import Way, way_of
from trainreg.dynamics.course import Course
from trainreg.errors import InvalidValueError
from trainreg.network import Direction, Leg
from trainreg.network.stretches import circuit, on_leg
from trainreg.simulation.performance import Performance, profile_of
from trainreg.simulation.plan import Plan
from trainreg.units import KMH

NAMES = "moving", "hard-wall", "relative", "quasi", "fixed"
_ALIASES = {"soft-wall": "moving", "quasi-moving": "quasi"}
# Above this speed a line has four aspects, unless it is told otherwise.
_FOUR_ASPECTS_ABOVE = 120.5 * KMH
# Metres: the shortest block that may be asked for, and the shortest that a fourth aspect leads to.
_SHORTEST_BLOCK, _USUAL_BLOCK = 10.0, 600.0

Posts = Iterable[float | str]
Signals = tuple[tuple[str, Direction, tuple[float, ...]], ...]


def _name(value: str) -> str:
    name = _checks.text(value, "the system").strip().lower().replace("_", "-")
    if (name := _ALIASES.get(name, name)) not in NAMES:
        raise InvalidValueError(f"the system must be one of {', '.join(NAMES)}; not {value!r}")
    return name


def _signals(given: Mapping[str, Posts | Mapping[str, Posts]] | Signals | None) -> Signals:
    if isinstance(given, tuple | None):
        return given or ()
    if not isinstance(given, Mapping):
        raise InvalidValueError(f"signals must map each line to its posts, not {given!r}")
    found = []
    for line, own in given.items():
        if isinstance(own, str) or not isinstance(own, Iterable):
            raise InvalidValueError(f"the signals of {line!r} must be a list of posts, not {own!r}")
        ways = own if isinstance(own, Mapping) else dict.fromkeys(Direction, tuple(own))
        for way, posts in ways.items():
            metres = sorted({_checks.post(post, "a signal's post") for post in posts})
            found.append((line, _checks.member(Direction, way, "direction"), tuple(metres)))
    return tuple(found)


@frozen
class BlockSystem:
    """`name` is 'moving' (a soft wall), 'hard-wall', 'relative', 'quasi' or 'fixed'.

    For the last two, blocks end at `signals`: by line, its posts, or those of each direction.
    Elsewhere they are equal and no longer than `block_length`, or else suit the fastest train.
    Fixed block has 3 or 4 `aspects`.

    >>> BlockSystem("fixed", block_length=2000, aspects=4).has_blocks
    True
    """

    name: str = field(default="moving", converter=_name)
    block_length: float | None = field(default=None, kw_only=True)
    signals: Signals = field(default=None, converter=_signals, kw_only=True)
    aspects: int | None = field(default=None, kw_only=True)

    def __attrs_post_init__(self) -> None:
        length = self.block_length
        if length is not None and _checks.positive(length, "the block length") < _SHORTEST_BLOCK:
            raise InvalidValueError(f"a block of {length:g} m is too short; is that in metres?")
        if self.aspects not in (None, 3, 4):
            raise InvalidValueError(f"signals have 3 or 4 aspects, not {self.aspects!r}")
        if not self.has_blocks and (length or self.signals or self.aspects):
            raise InvalidValueError(f"the system {self.name!r} has no blocks or signals")

    @property
    def has_blocks(self) -> bool:
        return self.name in ("quasi", "fixed")


class Blocks:
    """For each way that is run, the `edges` between its blocks, in metres from its first station.

    The stations are edges too, and are not listed.
    """

    def __init__(self, system: BlockSystem, plan: Plan) -> None:
        self._system, self._plan = system, plan
        for line, _, _ in system.signals:
            plan.network.line(line)
        self.legs: dict[Way, Leg] = {}
        trains: dict[str, dict[Performance, None]] = {}
        for leg, train in dict.fromkeys((g, t.performance) for t in plan.trips for g in t.legs):
            self.legs.setdefault(way_of(leg), leg)
            trains.setdefault(leg.section.lines[0], {})[train] = None
        stops = {w: [self._stop(g, train) for train in trains[w[0]]] for w, g in self.legs.items()}
        # The longest braking distance of the line's trains, and the margin.
        self._needs = {way: max(need for _, need in found) for way, found in stops.items()}
        fastest = max((speed for found in stops.values() for speed, _ in found), default=0.0)
        given = {way: self._given(leg) for way, leg in self.legs.items()}
        self._fixed = {way for way, edges in given.items() if edges is not None}
        if system.signals and not any(given.values()) and not system.block_length:
            raise InvalidValueError("none of the signals stands between stations that trains run")
        shares = [
            self.legs[way].length / (len(edges) + 1) / self._needs[way]
            for way, edges in given.items()
            if edges
        ]
        short = median(shares) < 1 if shares else fastest > _FOUR_ASPECTS_ABOVE
        self.aspects = system.aspects or (4 if short else 3)
        self.edges = {w: self._suited(w) if e is None else e for w, e in given.items()}

    def lengths(self) -> list[float]:
        return [
            high - low
            for way, edges in self.edges.items()
            for low, high in zip([0.0, *edges], [*edges, self.legs[way].length], strict=True)
        ]

    def for_control(self) -> Boundaries:
        """A station's tracks are a block of their own, so a train in one leaves the line clear."""
        inside = self._plan.home - self._plan.margin - 0.5
        return {
            (leg.origin, leg.destination, leg.line): [*self.edges[way], max(leg.length - inside, 0)]
            for way, leg in self.legs.items()
        }

    def along(self, legs: Sequence[Leg]) -> tuple[list[float], list[float]]:
        """The signals on a train's way, and how far each lets it go at its best aspect.

        Where blocks are too short to stop in, an aspect is repeated: unless both the blocks and
        the aspects were given, in which case the train must go more slowly.
        """
        signals, needs, gone = [], [], 0.0
        for leg in legs:
            way = way_of(leg)
            strict = way in self._fixed and self._system.aspects
            signals += [gone + edge for edge in (0.0, *self.edges[way])]
            needs += [0.0 if strict else self._needs[way]] * (len(self.edges[way]) + 1)
            gone += leg.length
        ends, shows = [*signals, gone, inf], []
        for index, need in enumerate(needs):
            last = max(index + self.aspects - 1, bisect_left(ends, ends[index + 1] + need))
            shows.append(ends[last] - self._plan.margin if last < len(signals) else inf)
        return signals, shows

    def _stop(self, leg: Leg, train: Performance) -> tuple[float, float]:
        speed, rate, stock = train.stock.max_speed, train.braking, train.stock
        if profile := profile_of(self._plan.network, [leg], stock):
            course = Course.over(stock, profile, 0.0, profile.end, spread=False)
            speed = float(course.top.max())
            rate = max(rate + min(float(course.gradient.min()) / stock.mass, 0.0), rate / 10)
        return speed, speed**2 / (2 * rate) + self._plan.margin + 1

    def _given(self, leg: Leg) -> list[float] | None:
        for line, direction, posts in self._system.signals:
            for own in self._plan.network.legs(leg.origin, leg.destination):
                if (own.line, own.direction, own.section) == (line, direction, leg.section):
                    lap = circuit(self._plan.network, line)
                    found = {at for post in posts for at, _ in on_leg(own, post, post, lap)}
                    # A section that the layout does not reach is laid out like any other.
                    ends = sorted((own.origin_post, own.destination_post))
                    if found or (posts and posts[0] <= ends[0] and ends[1] <= posts[-1]):
                        # One that stands at a station is that station's own.
                        first, last = self._plan.margin, leg.length - self._plan.margin
                        return sorted(at for at in found if first < at < last)
        if self._system.block_length is None:
            return None
        return _equal(leg.length, ceil(leg.length / self._system.block_length - 1e-9))

    def _suited(self, way: Way) -> list[float]:
        length, need = self.legs[way].length, self._needs[way]
        return _equal(length, int(length / max(need / (self.aspects - 2), min(need, _USUAL_BLOCK))))


def _equal(length: float, count: int) -> list[float]:
    return [length * number / count for number in range(1, count)]
