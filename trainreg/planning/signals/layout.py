"""The equipment of a layout: what the placement gives, and what an engineer edits."""

# ruff: noqa: RUF009 (`checked` makes a field, not a shared default)

from collections.abc import Iterable, Iterator
from enum import StrEnum

import attrs

from trainreg import _checks
from trainreg.network.line import Direction
from trainreg.planning.signals.plan import (
    SLACK,
    PlanError,
    TrackPlan,
    checked,
    direction_of,
    records,
    repeated,
)


class Kind(StrEnum):
    """What a signal is for. All but the last two bound a block, and have a counter beside them."""

    ENTRY = "entry"
    EXIT = "exit"
    HOME = "home"
    BLOCK = "block"
    TURNOUT = "turnout"
    TURNBACK = "turnback"
    BUFFER = "buffer"
    REPEATER = "repeater"
    MARKER = "marker"

    @property
    def bounds_block(self) -> bool:
        return self not in (Kind.REPEATER, Kind.MARKER)


def _kind(value: object, what: str) -> Kind:
    return _checks.member(Kind, value, what)


@attrs.frozen
class Signal:
    """A signal, a repeater (复示信号机) of the signal that it `repeats`, or a stop marker.

    It speaks to trains that run in `direction`: down is towards higher posts.
    """

    name: str = checked(_checks.text, "a signal's name")
    kind: Kind = checked(_kind, "a signal's kind")
    edge: str = checked(_checks.text, "a signal's edge")
    offset: float = checked(_checks.finite, "a signal's offset")
    direction: Direction = checked(direction_of, "a signal's direction")
    repeats: str | None = checked(_checks.text, "a signal's name", default=None, kw_only=True)


@attrs.frozen
class Counter:
    """An axle counter (计轴)."""

    name: str = checked(_checks.text, "a counter's name")
    edge: str = checked(_checks.text, "a counter's edge")
    offset: float = checked(_checks.finite, "a counter's offset")


def _signals(values: Iterable[Signal]) -> tuple[Signal, ...]:
    return records(Signal, values)


def _counters(values: Iterable[Counter]) -> tuple[Counter, ...]:
    return records(Counter, values)


@attrs.frozen
class Layout:
    """Signals, and the counters that stand alone. A signal's own counter moves with it."""

    signals: tuple[Signal, ...] = attrs.field(converter=_signals)
    counters: tuple[Counter, ...] = attrs.field(converter=_counters, default=())

    def __attrs_post_init__(self) -> None:
        if faults := list(self._faults()):
            raise PlanError(faults)

    @property
    def main_signals(self) -> tuple[Signal, ...]:
        """The signals that bound blocks: no repeaters or markers."""
        return tuple(signal for signal in self.signals if signal.kind.bounds_block)

    @property
    def all_counters(self) -> tuple[Counter, ...]:
        """Every counter, those at signals included."""
        own = [Counter(f"AC-{s.name}", s.edge, s.offset) for s in self.main_signals]
        places: dict[tuple[str, int], Counter] = {}
        for counter in (*own, *self.counters):
            places.setdefault((counter.edge, round(counter.offset / SLACK / 2)), counter)
        return tuple(places.values())

    def moved(self, name: str, offset: float, *, edge: str | None = None) -> "Layout":
        """The same layout with one signal elsewhere."""
        if name not in (names := [signal.name for signal in self.signals]):
            raise _checks.unknown("signal", name, names)
        signals = [
            attrs.evolve(s, offset=offset, edge=edge or s.edge) if s.name == name else s
            for s in self.signals
        ]
        return Layout(signals, self.counters)

    def _faults(self) -> Iterator[str]:
        yield from repeated("signal", (signal.name for signal in self.signals))
        yield from repeated("counter", (counter.name for counter in self.counters))
        main = {signal.name for signal in self.main_signals}
        for signal in self.signals:
            if signal.kind is Kind.REPEATER and signal.repeats not in main:
                wanted = "no signal" if signal.repeats is None else f"{signal.repeats!r}"
                yield f"repeater {signal.name!r} must repeat a main signal, and names {wanted}"


def need_on_plan(layout: Layout, plan: TrackPlan) -> None:
    faults = [
        fault
        for kind, items in (("signal", layout.signals), ("counter", layout.counters))
        for item in items
        for fault in plan.misplaced(f"{kind} {item.name!r}", item.edge, item.offset)
    ]
    if faults:
        raise PlanError(faults)
