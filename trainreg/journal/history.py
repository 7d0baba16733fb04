"""Questions about the past, answered from the journal."""

from collections.abc import Callable, Iterator, Sequence
from math import inf
from typing import Any, TypeVar, overload

from attrs import evolve, frozen

from trainreg import _checks
from trainreg._checks import Time, to_seconds
from trainreg.errors import InvalidValueError, NoRouteError, UnknownTrainError
from trainreg.journal import past, plain, upkeep
from trainreg.journal.archive import LAST, Archive, play
from trainreg.network import Network
from trainreg.registry import Registry, Stage, TrainState
from trainreg.registry import events as kinds_of
from trainreg.registry.events import Event, HandedOver, TrainEvent

_Event = TypeVar("_Event", bound=Event)
_Wanted = Callable[[Sequence[Any]], bool]

# The changes that can begin a stay in a station.
_ARRIVALS = "register", "berth", "back_home"


@frozen
class Visit:
    """A train's stay in a station, or its pass through it.

    `arrived` is when it entered the station or was registered there; None if that is pruned.
    `left` is when it entered a section or ended its run; None if it is still there. `origin` and
    `destination` are the stations before and after, if any. `number` and `line` are as it left.
    """

    train_id: str
    service: str | None
    number: str
    station: str
    line: str
    platform: str | None
    origin: str | None
    arrived: float | None
    left: float | None = None
    destination: str | None = None


class History:
    """A store's past. Times are those of the commands, and a period includes both its ends.

    Each answer costs a snapshot, and the entries from there to the end of the period.
    """

    def __init__(self, archive: Archive, owner: object) -> None:
        self._archive = archive
        self._owner = owner  # A registry that nothing refers to closes its store.

    @property
    def span(self) -> tuple[float, float] | None:
        """The first time that can be asked about and the last change's, or None without any."""
        stretches = self._archive.stretches()
        known = [time for stretch in stretches for time in (stretch.earliest, stretch.latest)]
        times = [t for t in known + self._archive.times(stretches[-1].entry) if t is not None]
        return (float(stretches[0].latest or min(times)), float(max(times))) if times else None

    @property
    def pruned_until(self) -> float | None:
        """The time of the last change that pruning has removed, if any."""
        return self._archive.stretches()[0].latest

    def at(self, time: Time) -> Registry:
        """A registry in memory, as this one stood when every change up to `time` was made."""
        return past.registry_at(self._archive, to_seconds(time))

    @overload
    def events(self, *, start: Time | None = ..., end: Time | None = ...) -> Iterator[Event]: ...
    @overload
    def events(
        self, *kinds: type[_Event], start: Time | None = ..., end: Time | None = ...
    ) -> Iterator[_Event]: ...
    def events(
        self, *kinds: Any, start: Time | None = None, end: Time | None = None
    ) -> Iterator[Any]:
        """The events of a period, or those of `kinds`, just as subscribers heard them."""
        if not all(isinstance(kind, type) and issubclass(kind, Event) for kind in kinds):
            raise InvalidValueError(f"kinds must be classes of event, not {kinds!r}")
        reports = not kinds or issubclass(kinds_of.PositionReported, kinds)
        heard = self._heard(*self._period(start, end), lambda c: reports or c[0] != "locate")
        return (event for event in heard if isinstance(event, kinds or Event))

    def movements(
        self,
        train_id: str,
        *,
        start: Time | None = None,
        end: Time | None = None,
        reports: bool = False,
    ) -> list[TrainEvent]:
        """All that one train did, with its position reports if asked. Not its neighbours' news."""
        train_id = _checks.text(train_id, "a train's id")
        seen = set()

        def wanted(change: Sequence[Any]) -> bool:
            seen.add(change[1])
            return change[1] == train_id and (reports or change[0] != "locate")

        found = [
            event
            for event in self._heard(*self._period(start, end), wanted)
            if isinstance(event, TrainEvent) and not isinstance(event, kinds_of.NeighboursChanged)
        ]
        if train_id not in seen:
            self._need_known(train_id)
        return found

    def visits(
        self, station: str, *, start: Time | None = None, end: Time | None = None
    ) -> list[Visit]:
        """The trains that were in a station or passed it during a period, as they arrived."""
        self._network_with([], [station]).station(station)
        low, high = self._period(start, end)
        stretches = self._archive.stretches()
        # A stay may begin long before the period, so go back until none is cut off.
        first = past.last_before(stretches, low)
        earlier = [stretch.entry for stretch in stretches if stretch.entry <= first]
        back = 1
        while True:
            found = [
                visit
                for visit in self._visits(station, earlier[-min(back, len(earlier))], high)
                if (visit.arrived or 0.0) <= high and (visit.left is None or visit.left >= low)
            ]
            if back >= len(earlier) or all(visit.arrived is not None for visit in found):
                return sorted(found, key=lambda visit: visit.arrived or 0.0)
            back *= 4

    def handovers(
        self,
        *,
        bureau: str | None = None,
        neighbour: str | None = None,
        section: tuple[str, str] | None = None,
        start: Time | None = None,
        end: Time | None = None,
    ) -> list[HandedOver]:
        """The trains that passed a bureau boundary, either way, in order of time.

        `bureau` keeps those that entered or left it, and `neighbour` those to or from that one.
        `section` keeps those at the boundary between two stations.
        """
        bureaus = [name for name in (bureau, neighbour) if name is not None]
        network = self._network_with(bureaus, section if isinstance(section, tuple | list) else [])
        for name in bureaus:
            network.bureau(name)
        if section is not None:
            if not isinstance(section, tuple | list) or len(section) != 2:
                raise InvalidValueError(f"section must be two stations, not {section!r}")
            if len({network.station(name).bureau for name in section}) == 1:
                message = "no bureau boundary lies between {!r} and {!r}".format(*section)
                raise NoRouteError(message, places=section)
        counted_at: list[Any] = []

        def wanted(change: Sequence[Any]) -> bool:
            counted_at[:] = change[5:]  # In format 1 it is always on the train's own leg.
            return bool(change[0] == "hand_over")

        found = [
            event
            for event in self._heard(*self._period(start, end), wanted)
            if isinstance(event, HandedOver)
            and {event.from_bureau, event.to_bureau}.issuperset(bureaus)
            and set(section or ())
            <= set(counted_at or (event.state.origin, event.state.destination))
        ]
        return sorted(found, key=lambda event: event.at)

    def verify(self) -> None:
        """Read and play the whole store, and raise `StoreFormatError` at any damage. O(all)."""
        upkeep.verify(self._archive)

    def _network_with(self, bureaus: Sequence[Any], stations: Sequence[Any]) -> Network:
        """The latest network that has all these names, or else the latest."""
        for network in self._archive.networks():
            known: list[tuple[Any, Any]] = [(name, network.bureaus) for name in bureaus]
            known += [(name, network.stations) for name in stations]
            if all(isinstance(name, str) and name in names for name, names in known):
                return network
        return self._archive.network(LAST)

    def _period(self, start: Time | None, end: Time | None) -> tuple[float, float]:
        low = -inf if start is None else to_seconds(start)
        high = inf if end is None else to_seconds(end)
        if high < low:
            raise InvalidValueError(f"the period ends at {high:.15g}, before its start {low:.15g}")
        past.need_kept(self._archive, self._archive.stretches()[0], high if start is None else low)
        return low, high

    def _heard(self, low: float, high: float, wanted: _Wanted) -> Iterator[Event]:
        stretches = self._archive.stretches()
        return self._play(
            past.last_before(stretches, low),
            past.last_needed(self._archive, stretches, high),
            lambda change: change[2] is not None and low <= change[2] <= high and wanted(change),
        )

    def _play(self, snapshot: int, until: int, wanted: _Wanted) -> Iterator[Event]:
        """Make every change again, but build the events only of those that are wanted."""
        archive = self._archive
        ledger, position = archive.restore(snapshot)
        for entry in archive.entries(position, until):
            if not any(map(wanted, entry.changes)):
                ledger = archive.advance(ledger, entry)
                continue
            for change in entry.changes:
                if wanted(change):
                    yield from plain.events_of(ledger, change)
                else:
                    play(ledger, (change,))

    def _visits(self, station: str, snapshot: int, high: float) -> list[Visit]:
        """Every stay from a snapshot on, played until those begun by `high` are over."""
        archive = self._archive
        before = past.registry_of(archive.restore(snapshot)[0], 0.0)
        present = {
            state.id: _visit(state, None)
            for state in before.trains()
            if state.station == station and state.stage is not Stage.ARRIVAL
        }
        needed = past.last_needed(archive, archive.stretches(), high)
        sql = "SELECT last_event FROM trainreg_journal WHERE entry >= ? ORDER BY entry LIMIT 1"
        [(last_event,)] = archive.backend.read(sql, (needed,))
        over = []

        def wanted(change: Sequence[Any]) -> bool:
            kind, train = change[:2]
            return kind != "locate" if train in present else kind in _ARRIVALS

        for event in self._play(snapshot, archive.head().entry, wanted):
            if event.number > last_event and all((v.arrived or 0) > high for v in present.values()):
                break
            if not isinstance(event, TrainEvent) or isinstance(event, kinds_of.NeighboursChanged):
                continue
            name, state = event.train_id, event.state
            if name in present:
                visit = present[name]
                platform = state.platform or visit.platform
                present[name] = evolve(visit, number=state.number, platform=platform)
                if state.stage is Stage.SECTION:
                    onward = state.destination if state.origin == station else None
                    visit = evolve(present.pop(name), line=state.line, destination=onward)
                    over.append(evolve(visit, left=event.at))
                elif isinstance(event, kinds_of.Retired | kinds_of.Withdrawn):
                    over.append(evolve(present.pop(name), left=event.at))
            elif state.station == station:
                present[name] = _visit(state, event.at)
        return [*over, *present.values()]

    def _need_known(self, train_id: str) -> None:
        """Tell a train that did nothing in a period from one that never ran."""
        archive = self._archive
        first = archive.stretches()[0].entry
        known = {train[0]["id"] for train in archive.state(first)["trains"]}
        for entry in archive.entries(archive.position(first)):
            known.update(change[1] for change in entry.changes)
            if train_id in known:
                return
        if train_id not in known:
            raise UnknownTrainError(train_id, _checks.suggest(train_id, known - {None}))


def _visit(state: TrainState, arrived: float | None) -> Visit:
    station, origin = str(state.station), None if state.leg else state._where.origin
    return Visit(
        state.id, state.service, state.number, station, state.line, state.platform, origin, arrived
    )
