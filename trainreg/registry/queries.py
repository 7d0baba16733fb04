"""The questions that a registry answers. Each sees one instant, and returns immutable values."""

from collections.abc import Iterable
from typing import Unpack

from trainreg import _checks
from trainreg.errors import InvalidValueError, NoRouteError
from trainreg.registry import refusals, selection
from trainreg.registry.base import RegistryBase, Time
from trainreg.registry.lookahead import Ahead, look_ahead
from trainreg.registry.selection import Filters
from trainreg.registry.state import Stage, TrainState
from trainreg.registry.summary import BoundaryCount, Summary, count_boundaries, summarise
from trainreg.train import Train


class Queries(RegistryBase):
    def train(self, train_id: str) -> TrainState:
        """The train as it is now. O(1)."""
        lock = self._lock
        lock.acquire()  # Less than half the cost of `with`.
        try:
            return self._nodes[train_id].state()
        except (KeyError, TypeError):
            raise refusals.unknown_train(self._ledger, train_id) from None
        finally:
            lock.release()

    def neighbours(self, train_id: str) -> tuple[Train | None, Train | None]:
        """The trains just ahead and just behind in the same queue; none at a station. O(1)."""
        lock = self._lock
        lock.acquire()
        try:
            node = self._nodes[train_id]
            return node.front_record, node.rear_record
        except (KeyError, TypeError):
            raise refusals.unknown_train(self._ledger, train_id) from None
        finally:
            lock.release()

    def train_ahead(self, train_id: str, *, via: Iterable[str] = ()) -> Ahead | None:
        """The next train going the same way, across stations too. O(empty sections between).

        The search follows the stations in `via`, after the one that the train is at or bound
        for, and then the line. A train that stands in a station counts, unless both have
        platform tracks there and they differ.
        """
        if not isinstance(via, Iterable):
            raise InvalidValueError(f"via must be a list of stations, not {via!r}")
        stations = [via] if isinstance(via, str) else list(via)
        with self._lock:
            return look_ahead(self._ledger.places, self._node(train_id), stations)

    def section(
        self, origin: str, destination: str, *, line: str | None = None, track: int | None = None
    ) -> list[TrainState]:
        """The queue from one station to the next, front train first. O(answer).

        `line` chooses where each line has a section. Without `track`, all tracks are merged.
        """
        with self._lock:
            leg = self.network.leg(origin, destination, line=line)
            if track is not None and track not in range(1, len(leg.section.tracks) + 1):
                raise NoRouteError(
                    f"{origin!r} to {destination!r} has no track {track!r}",
                    places=[origin, destination],
                )
            lanes = self._ledger.places.lanes_of(leg)
            nodes = selection.front_first([lane.trains_in(Stage.SECTION) for lane in lanes])
            return [n.state() for n in nodes if track is None or n.place.where.track == track]

    def trains(self, **filters: Unpack[Filters]) -> list[TrainState]:
        """The trains that pass every filter; with none, the whole ministry's. O(answer).

        `bureau`, `line`, `station`, `stage`, `direction`, `number` and `address` match the state's
        field. `section=(origin, destination)` takes in the departure and arrival stages too, and
        `track` narrows it. `between=(post, post)` is a range of heads on `line`, ends included.
        Trains come front first for a section, by post for a range, and otherwise by id.
        """
        with self._lock:
            return [node.state() for node in selection.select(self._ledger, filters)]

    def count(self, **filters: Unpack[Filters]) -> int:
        """How many `trains` would return. O(1) for the ministry, a bureau or a line."""
        with self._lock:
            return selection.count(self._ledger, filters)

    def silent(self, longer_than: float, *, at: Time | None = None) -> list[TrainState]:
        """The trains that have not reported for more than so many seconds, the longest first.

        O(all trains).
        """
        since = self._time(at) - _checks.non_negative(longer_than, "longer_than")
        with self._lock:
            states = [node.state() for node in self._nodes.values() if node.reported_at < since]
        return sorted(states, key=lambda state: (state.reported_at, state.id))

    def summary(
        self, *, bureau: str | None = None, line: str | None = None, depth: int = 3
    ) -> Summary:
        """Counts from the ministry, or a bureau or line, down `depth` levels towards stations."""
        if type(depth) is not int or depth < 0:
            raise InvalidValueError(f"depth must be a whole number from 0, not {depth!r}")
        with self._lock:
            selection.count(self._ledger, {"bureau": bureau, "line": line})
            return summarise(self._ledger, bureau, line, depth)

    def boundaries(self, *, bureau: str | None = None) -> list[BoundaryCount]:
        """Trains handed in and out at each boundary: a row for each side, or for `bureau`'s."""
        with self._lock:
            if bureau is not None:
                self.network.bureau(bureau)
            return count_boundaries(self._ledger, bureau)

    def __contains__(self, train_id: object) -> bool:
        with self._lock:
            return isinstance(train_id, str) and train_id in self._nodes
