"""The registry as its callers see it. Each method is one call into the `core`."""

import time
from collections.abc import Callable, Iterable
from typing import Any, Self, TypeVar, Unpack, overload

from trainreg import _checks
from trainreg._checks import Time
from trainreg.errors import InvalidValueError
from trainreg.network import Direction, Network
from trainreg.registry import (
    movement,
    overrides,
    platforms,
    queries,
    recovery,
    routes,
    station_work,
    track_work,
    updating,
)
from trainreg.registry.core import Block, Core
from trainreg.registry.events import Event
from trainreg.registry.invariants import need_sound
from trainreg.registry.ledger import Ledger
from trainreg.registry.lookahead import Ahead
from trainreg.registry.native import compiled_methods
from trainreg.registry.queries import Filters
from trainreg.registry.refusals import need_record
from trainreg.registry.reports import REPORT, REPORT_MANY, Report, ReportOutcome
from trainreg.registry.restrictions import Closure, TemporaryLimit
from trainreg.registry.state import TrainState
from trainreg.registry.stream import EventStream
from trainreg.registry.summary import BoundaryCount, Summary, count_boundaries, summary_of
from trainreg.train import BrakeMode, Train

_Event = TypeVar("_Event", bound=Event)


@compiled_methods
class Registry:
    """Where every train on a network is, and which trains run just ahead of and behind it.

    A command is checked in full and then applied, or refused with a `TrainregError` and nothing
    changed. Its `at` is seconds or an aware `datetime`, and defaults to `clock()`. A command
    whose `key` has been seen is not applied again. Any thread may call any method.

    A train that has not reported for more than `max_age` seconds may not depart. A train has lost
    integrity when head to tail differs from its length by more than `integrity_tolerance` metres.

    >>> from trainreg import Line, Network, Train
    >>> registry = Registry(Network([Line("Coast", [("A", 0), ("B", 12_500)])]))
    >>> for name, address in [("G1", "192.0.2.1"), ("G3", "192.0.2.3")]:
    ...     registry.register(Train(name, length=200, address=address), station="A", at=0)
    ...     registry.begin_departure(name, to="B", at=10)
    ...     registry.enter_section(name, at=20)
    >>> registry.report("G1", head=500, speed=30, at=40)
    True
    >>> registry.train("G3").front_address
    '192.0.2.1'
    >>> [state.id for state in registry.section("A", "B")]
    ['G1', 'G3']
    """

    def __init__(
        self,
        network: Network,
        *,
        clock: Callable[[], Time] = time.time,
        max_age: float | None = None,
        integrity_tolerance: float = 10.0,
    ) -> None:
        if not isinstance(network, Network):
            raise InvalidValueError(f"a registry needs a Network, not {network!r}")
        if not callable(clock):
            raise InvalidValueError(f"clock must be a function that gives the time, not {clock!r}")
        if max_age is not None:
            max_age = _checks.non_negative(max_age, "max_age")
        tolerance = _checks.non_negative(integrity_tolerance, "integrity_tolerance")
        self._core = Core(Ledger(network), clock, max_age, tolerance)

    @property
    def network(self) -> Network:
        return self._core.ledger.network

    @property
    def last_event(self) -> int:
        """The number of the latest event, or 0."""
        return self._core.ask(lambda ledger, _: ledger.last_event, None)

    def now(self) -> float:
        """The registry's clock, in seconds."""
        return _checks.to_seconds(self._core.clock())

    @overload
    def subscribe(self, callback: Callable[[Event], object]) -> Callable[[], None]: ...
    @overload
    def subscribe(
        self, callback: Callable[[_Event], object], *kinds: type[_Event]
    ) -> Callable[[], None]: ...
    def subscribe(self, callback: Callable[[Any], object], *kinds: Any) -> Callable[[], None]:
        """Call `callback` with each later event, or each of `kinds`. Returns the way to stop.

        A command returns once its events are heard. The callback may query and command; if it
        raises, that is logged to the `trainreg` logger and changes nothing.
        """
        if not callable(callback):
            raise InvalidValueError(f"a subscriber must be callable, not {callback!r}")
        if not all(isinstance(kind, type) and issubclass(kind, Event) for kind in kinds):
            raise InvalidValueError(f"kinds must be classes of event, not {kinds!r}")
        return self._core.outbox.subscribe(callback, kinds)

    @overload
    def stream(self, *, buffer: int = ...) -> EventStream[Event]: ...
    @overload
    def stream(self, *kinds: type[_Event], buffer: int = ...) -> EventStream[_Event]: ...
    def stream(self, *kinds: Any, buffer: int = 10_000) -> EventStream[Any]:
        """Each event from now on, or each of `kinds`, for `async for`. No command waits for it.

        A reader that is more than `buffer` events behind gets those, and then `FellBehindError`.
        """
        size = _checks.whole(buffer, 1, "buffer")
        return EventStream(lambda add: self.subscribe(add, *kinds), size)

    def fork(self) -> "Registry":
        """An independent registry in memory, as this one is now, to try things on. O(all trains).

        It has the same network, clock and settings, and no subscriber, store or used key.
        """
        core: Any = self._core
        settings = {"max_age": core.max_age, "integrity_tolerance": core.tolerance}
        ledger = core.ask(lambda ledger, _: ledger.fork(), None)
        fork: Any = Registry(ledger.network, clock=core.clock, **settings)
        fork._core.adopt(ledger)
        return fork  # type: ignore[no-any-return]

    def reading(self) -> Block:
        """Hold other threads off, so that several queries see one instant. Keep it short."""
        return Block(self._core, False)

    def batch(self) -> Block:
        """Make the commands in the block one: all take effect, or none if an exception leaves it.

        Other threads wait, and subscribers hear of it at the end. A stored registry commits once.
        """
        return Block(self._core, True)

    def close(self) -> None:
        """Release a stored registry's file or connection. One in memory has nothing to release."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def register(
        self,
        train: Train,
        station: str,
        *,
        line: str | None = None,
        direction: Direction | str | None = None,
        platform: str | None = None,
        at: Time | None = None,
        key: str | None = None,
    ) -> None:
        """Take in a train that stands in `station`. O(1).

        Without `line` it counts under the station's first line until it departs.
        """
        self._core.run(movement.REGISTER, train, (station, line, direction, platform), at, key)

    def begin_departure(
        self,
        train_id: str,
        to: str,
        *,
        line: str | None = None,
        track: int | None = None,
        closure: str | None = None,
        at: Time | None = None,
        key: str | None = None,
    ) -> None:
        """Set a route towards the next station `to`, and lock the track for this direction. O(1).

        The train keeps to its line unless `line` names another or only another leads there. It
        takes `track`, or else the first that is normally worked this way, open and not locked.
        An engineering train takes a closed track by naming its `closure`.
        """
        self._core.run(movement.BEGIN_DEPARTURE, train_id, (to, line, track, closure), at, key)

    def cancel_departure(
        self, train_id: str, *, at: Time | None = None, key: str | None = None
    ) -> None:
        """Give up the departure route. The train is in the station again. O(1).

        If it has started, the track stays locked until it reports that it is back.
        """
        self._core.run(movement.CANCEL_DEPARTURE, train_id, (), at, key)

    def enter_section(
        self, train_id: str, *, at: Time | None = None, key: str | None = None
    ) -> None:
        """Append a departing train to its track's queue. O(1)."""
        self._core.run(movement.ENTER_SECTION, train_id, (), at, key)

    def set_arrival_route(
        self,
        train_id: str,
        *,
        platform: str | None = None,
        share: bool = False,
        at: Time | None = None,
        key: str | None = None,
    ) -> None:
        """Set the first train's route into the station while it stays in its queue (接车进路)."""
        self._core.run(routes.SET_ARRIVAL_ROUTE, train_id, (platform, share or None), at, key)

    def cancel_arrival_route(
        self, train_id: str, *, at: Time | None = None, key: str | None = None
    ) -> None:
        """Give up a route that was set early, and its platform track. O(1)."""
        self._core.run(routes.CANCEL_ARRIVAL_ROUTE, train_id, (), at, key)

    def begin_arrival(
        self, train_id: str, *, at: Time | None = None, key: str | None = None
    ) -> None:
        """Take the first train off a track's queue, on its route into the station. O(1).

        Its tail is still in the section, so the track stays locked until `enter_station`.
        """
        self._core.run(movement.BEGIN_ARRIVAL, train_id, (), at, key)

    def enter_station(
        self, train_id: str, *, at: Time | None = None, key: str | None = None
    ) -> None:
        """Have an arriving train wholly in the station, under that station's bureau. O(1).

        It keeps a place at which it reported standing in the station. One that has lost integrity
        is refused: its vehicles may be on the track that this frees.
        """
        self._core.run(movement.ENTER_STATION, train_id, (), at, key)

    def retire(self, train_id: str, *, at: Time | None = None, key: str | None = None) -> None:
        """End the run of a train in a station, and free its id and address. O(1)."""
        self._core.run(movement.RETIRE, train_id, (), at, key)

    def offer(
        self,
        train: Train,
        origin: str,
        destination: str,
        *,
        line: str | None = None,
        track: int | None = None,
        at: Time | None = None,
        key: str | None = None,
    ) -> None:
        """Take in a train that the railway outside offers, with its route over a boundary. O(1).

        `origin` is that railway's last station. The train goes on with `enter_section`.
        """
        self._core.run(routes.OFFER, train, (origin, destination, line, track), at, key)

    def hand_out(self, train_id: str, *, at: Time | None = None, key: str | None = None) -> None:
        """The first train of a boundary section has left for the railway outside (交出). O(1)."""
        self._core.run(routes.HAND_OUT, train_id, (), at, key)

    def report(
        self,
        train_id: str,
        head: float,
        speed: float | None = None,
        at: Time | None = None,
        tail: float | None = None,
        acceleration: float | None = None,
        brake_mode: BrakeMode | str | None = None,
    ) -> bool:
        """Record where a train is, in metres from its section's start. O(1).

        Returns False, and changes nothing, if the train has changed since `at`. Bad news is
        recorded too, and raises an alarm. A measured `tail` is checked against the length; speed,
        acceleration and brake mode stay as they were unless given.
        """
        row = train_id, head, speed, at, tail, acceleration, brake_mode
        return self._core.run(REPORT, row, (), None, None)  # type: ignore[no-any-return]

    def report_many(self, reports: Iterable[Report | tuple[Any, ...]]) -> ReportOutcome:
        """Record many reports as one change. O(1) each.

        Overlaps are judged once all are in, so their order raises no false alarm. A faulty report
        does not hold up the others: it comes back under `refused`, with its error.
        """
        listed: Any = reports
        if type(listed) is not list:
            listed = list(reports) if isinstance(reports, Iterable) else [reports]
        return self._core.run(REPORT_MANY, listed, (), None, None)  # type: ignore[no-any-return]

    def attach(
        self,
        train_id: str,
        length: float,
        *,
        vehicle_mass: float = 0.0,
        locomotive_mass: float = 0.0,
        at: Time | None = None,
        key: str | None = None,
    ) -> None:
        """Add vehicles of this length and mass to a train in a station (加挂). O(1)."""
        amounts = length, locomotive_mass, vehicle_mass
        self._core.run(station_work.ATTACH, train_id, amounts, at, key)

    def detach(
        self,
        train_id: str,
        length: float,
        *,
        vehicle_mass: float = 0.0,
        locomotive_mass: float = 0.0,
        at: Time | None = None,
        key: str | None = None,
    ) -> None:
        """Take vehicles of this length and mass off a train in a station (摘车). O(1)."""
        amounts = length, locomotive_mass, vehicle_mass
        self._core.run(station_work.DETACH, train_id, amounts, at, key)

    def split(
        self, train_id: str, part: Train, *, at: Time | None = None, key: str | None = None
    ) -> None:
        """Make `part` a train of its own, out of the length and mass of this one (解编).

        In a section, `part` is the rear of a standing train, or what a parted one left behind.
        """
        self._core.run(station_work.SPLIT, train_id, (part,), at, key)

    def join(
        self, train_id: str, other_id: str, *, at: Time | None = None, key: str | None = None
    ) -> None:
        """Add the train `other_id` to this one. The other retires. O(1).

        They are in the same station, or one has been sent to `rescue` the other.
        """
        self._core.run(station_work.JOIN, train_id, (other_id,), at, key)

    def amend(self, train: Train, *, at: Time | None = None, key: str | None = None) -> None:
        """Replace the record of a train in a station, such as after a change of engine. O(1)."""
        self._core.run(station_work.AMEND, need_record(train).id, (train,), at, key)

    def renumber(
        self, train_id: str, number: str, *, at: Time | None = None, key: str | None = None
    ) -> None:
        """Change the number of a train in any of a station's stages. Its id stays. O(1)."""
        self._core.run(station_work.RENUMBER, train_id, (number,), at, key)

    def change_address(
        self, train_id: str, address: str | None, *, at: Time | None = None, key: str | None = None
    ) -> None:
        """Give a train another address, or none, wherever it is. Its neighbours hear. O(1)."""
        self._core.run(station_work.CHANGE_ADDRESS, train_id, (address,), at, key)

    def reverse(self, train_id: str, *, at: Time | None = None, key: str | None = None) -> None:
        """Turn a train in a station to face the other direction (折返). O(1)."""
        self._core.run(station_work.REVERSE, train_id, (), at, key)

    def set_platform(
        self,
        train_id: str,
        platform: str | None,
        *,
        share: bool = False,
        at: Time | None = None,
        key: str | None = None,
    ) -> None:
        """Name the train's platform track (股道), which it keeps until it leaves.

        A declared one must be long enough, and free unless the train is to `share` it.
        """
        self._core.run(station_work.SET_PLATFORM, train_id, (platform, share or None), at, key)

    def set_back(
        self, train_id: str, *, reason: str, at: Time | None = None, key: str | None = None
    ) -> None:
        """Send the last train of a track back to the station that it left (退行). O(1).

        It is measured as before, so its reports fall, and it comes in with `begin_arrival` and
        `enter_station`. The train ahead of it may then set back too.
        """
        self._core.run(recovery.SET_BACK, train_id, (reason,), at, key)

    def cancel_set_back(
        self, train_id: str, *, at: Time | None = None, key: str | None = None
    ) -> None:
        """Have a train that is setting back go forward again. O(1)."""
        self._core.run(recovery.CANCEL_SET_BACK, train_id, (), at, key)

    def rescue(
        self,
        engine_id: str,
        train_id: str,
        *,
        reason: str,
        at: Time | None = None,
        key: str | None = None,
    ) -> None:
        """Send an engine to a failed train in a section (救援), whatever locks or closes the track.

        From a station at either end this is its departure route, and `enter_section` follows. The
        train next to the failed one can also serve. They become one with `join`.
        """
        self._core.run(recovery.RESCUE, engine_id, (train_id, reason), at, key)

    def close_track(
        self,
        name: str,
        origin: str,
        destination: str,
        *,
        reason: str,
        track: int | None = None,
        line: str | None = None,
        since: Time | None = None,
        until: Time | None = None,
        at: Time | None = None,
        key: str | None = None,
    ) -> None:
        """Close a `track` between neighbouring stations, or all of them, both ways (封锁). O(1).

        It holds from `since`, or now, until `until` or `reopen_track`. Trains on it may leave.
        """
        arguments = origin, destination, line, track, reason, since, until
        self._core.run(track_work.CLOSE_TRACK, name, arguments, at, key)

    def reopen_track(self, name: str, *, at: Time | None = None, key: str | None = None) -> None:
        """End a closure, or drop one that is still to come or has run out. O(1)."""
        self._core.run(track_work.REOPEN_TRACK, name, (), at, key)

    def limit_speed(
        self,
        name: str,
        line: str,
        start: float | str,
        end: float | str,
        *,
        speed: float,
        reason: str,
        track: int | None = None,
        since: Time | None = None,
        until: Time | None = None,
        at: Time | None = None,
        key: str | None = None,
    ) -> None:
        """Set a temporary speed limit between two posts, on a `track` or all (临时限速).

        It holds from `since`, or now, until `until` or `lift_speed_limit`.
        """
        arguments = line, start, end, speed, track, reason, since, until
        self._core.run(track_work.LIMIT_SPEED, name, arguments, at, key)

    def lift_speed_limit(
        self, name: str, *, at: Time | None = None, key: str | None = None
    ) -> None:
        """End a temporary speed limit, or drop one that is still to come or has run out. O(1)."""
        self._core.run(track_work.LIFT_SPEED_LIMIT, name, (), at, key)

    def update_network(
        self, network: Network, *, at: Time | None = None, key: str | None = None
    ) -> None:
        """Go on with another network. O(all trains).

        `NetworkInUseError` names each train, closure, speed limit, zone and through route that
        rests on something that would change.
        """
        self._core.run(updating.UPDATE_NETWORK, network, (), at, key)

    def annotate(
        self, name: str, text: str | None, *, at: Time | None = None, key: str | None = None
    ) -> None:
        """Keep a named text with the trains, or remove it with None. A store keeps it too.

        Names that begin with 'trainreg.' are the library's own.
        """
        self._core.run(station_work.ANNOTATE, name, (text,), at, key)

    def place(
        self,
        train: Train | str,
        origin: str,
        destination: str,
        *,
        head: float,
        reason: str,
        speed: float = 0.0,
        line: str | None = None,
        track: int | None = None,
        ahead_of: str | None = None,
        at: Time | None = None,
        key: str | None = None,
    ) -> None:
        """Put a train straight into a section: a new `Train`, or a known one by its id.

        It goes in where its `head` falls among the last known heads, or just `ahead_of` a train
        of that queue. The direction lock still holds. O(trains behind it).
        """
        arguments = origin, destination, head, reason, speed, line, track, ahead_of
        self._core.run(overrides.PLACE, train, arguments, at, key)

    def withdraw(
        self, train_id: str, *, reason: str, at: Time | None = None, key: str | None = None
    ) -> None:
        """Take a train out from any stage, such as a failed one. Its neighbours close up. O(1)."""
        self._core.run(overrides.WITHDRAW, train_id, (reason,), at, key)

    def train(self, train_id: str) -> TrainState:
        """The train as it is now. O(1)."""
        return self._core.ask(queries.train, train_id)

    def neighbours(self, train_id: str) -> tuple[Train | None, Train | None]:
        """The trains just ahead and just behind in the same queue; none at a station. O(1)."""
        return self._core.ask(queries.neighbours, train_id)

    def train_ahead(self, train_id: str, *, via: Iterable[str] = ()) -> Ahead | None:
        """The nearest train in the way, across stations too. O(the sections up to it).

        The search follows the stations in `via`, after the one that the train is at or bound
        for, and then the line. A train that stands in a station counts, unless it came in from
        another side or both have platform tracks there; then it counts if they are the same.
        """
        return self._core.ask(queries.train_ahead, (train_id, via))

    def section(
        self, origin: str, destination: str, *, line: str | None = None, track: int | None = None
    ) -> list[TrainState]:
        """The queue from one station to the next, front train first. O(answer).

        `line` chooses where each line has a section. Without `track`, all tracks are merged.
        """
        return self._core.ask(queries.section, (origin, destination, line, track))

    def trains(self, **filters: Unpack[Filters]) -> list[TrainState]:
        """The trains that pass every filter; with none, the whole ministry's. O(answer).

        `bureau`, `line`, `station`, `stage`, `direction`, `number` and `address` match the state's
        field. `section=(origin, destination)` takes in the departure and arrival stages too, and
        `track` narrows it. `between=(post, post)` is a range of heads on `line`, ends included.
        Trains come front first for a section, by post for a range, and otherwise by id.
        """
        return self._core.ask(queries.trains, filters)

    def count(self, **filters: Unpack[Filters]) -> int:
        """How many `trains` would return. O(1) for the ministry, a bureau or a line."""
        return self._core.ask(queries.count, filters)

    def silent(self, longer_than: float, *, at: Time | None = None) -> list[TrainState]:
        """The trains that have not reported for more than so many seconds, the longest first.

        O(all trains).
        """
        now = _checks.to_seconds(self._core.clock() if at is None else at)
        return self._core.ask(
            queries.silent, now - _checks.non_negative(longer_than, "longer_than")
        )

    def summary(
        self, *, bureau: str | None = None, line: str | None = None, depth: int = 3
    ) -> Summary:
        """Counts from the ministry, or a bureau or line, down `depth` levels towards stations.

        A line has its `sections` beside its stations.
        """
        return self._core.ask(summary_of, (bureau, line, depth))

    def boundaries(self, *, bureau: str | None = None) -> list[BoundaryCount]:
        """Trains handed in and out at each boundary: a row for each side, or for `bureau`'s."""
        return self._core.ask(count_boundaries, bureau)

    def free_platforms(self, station: str, *, length: float = 0.0) -> list[str]:
        """The declared platform tracks that no train has, and that can take this `length`."""
        return self._core.ask(platforms.free_platforms, (station, length))

    def closures(self, *, at: Time | None = None) -> list[Closure]:
        """Every closure by name, or those that hold `at` a time. O(all closures)."""
        return self._core.ask(track_work.closures, at)

    def speed_limits(
        self, *, line: str | None = None, track: int | None = None, at: Time | None = None
    ) -> list[TemporaryLimit]:
        """The temporary speed limits by name: all, or those of a line, a track and a time."""
        return self._core.ask(track_work.speed_limits, (line, track, at))

    def annotations(self, prefix: str = "") -> dict[str, str]:
        """The texts whose names begin with `prefix`, by name. O(all annotations)."""
        return self._core.ask(queries.annotations, prefix)

    def check(self) -> None:
        """Raise `InvariantError` unless every link, lock and index agrees with a scan. O(all)."""
        self._core.ask(need_sound, None)

    def __contains__(self, train_id: object) -> bool:
        return isinstance(train_id, str) and self._core.ask(lambda g, n: n in g.nodes, train_id)

    def __repr__(self) -> str:
        count = len(self._core.ledger.nodes)
        return f"<{type(self).__name__} of {self.network.name!r} trains={count}>"
