"""What every command and query stands on: the lock, time, batches, keys and subscribers."""

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from functools import wraps
from threading import RLock, get_ident
from typing import Any, Concatenate, ParamSpec, Self, TypeVar, overload

from trainreg import _checks
from trainreg._checks import LIMIT
from trainreg.errors import InvalidValueError, KeyReusedError, TimeOrderError
from trainreg.network import Network
from trainreg.registry import plain, refusals
from trainreg.registry.changes import Changes
from trainreg.registry.delivery import Courier, Subscriber
from trainreg.registry.events import Event
from trainreg.registry.ledger import Change
from trainreg.registry.node import Node
from trainreg.train import Train

Time = float | datetime

_Arguments = ParamSpec("_Arguments")
_Registry = TypeVar("_Registry", bound="RegistryBase")
_Event = TypeVar("_Event", bound=Event)


class RegistryBase:
    # A stored registry sets this, and overrides `_write` and `_recall`.
    _stored = False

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
        self._clock = clock
        self._max_age = None if max_age is None else _checks.non_negative(max_age, "max_age")
        self._tolerance = _checks.non_negative(integrity_tolerance, "integrity_tolerance")
        self._lock = RLock()
        self._holder: int | None = None
        self._batches = 0
        self._courier = Courier()
        self._outbox = self._courier.outbox
        self._adopt(Changes(network))

    @property
    def network(self) -> Network:
        return self._ledger.network

    @property
    def last_event(self) -> int:
        """The number of the latest event, or 0."""
        with self._lock:
            return self._ledger.last_event

    def now(self) -> float:
        """The registry's clock, in seconds."""
        return to_seconds(self._clock())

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
        subscriber = Subscriber(callback, kinds or (Event,))

        def unsubscribe() -> None:
            with self._lock:
                if subscriber.active:
                    subscriber.active = False
                    self._courier.subscribers.remove(subscriber)
                    self._set_flags()

        with self._lock:
            self._courier.subscribers.append(subscriber)
            self._set_flags()
        return unsubscribe

    @contextmanager
    def reading(self) -> Iterator[None]:
        """Hold other threads off, so that several queries see one instant. Keep it short."""
        try:
            with self._lock:
                outer, self._holder = self._holder, get_ident()
                try:
                    yield
                finally:
                    self._holder = outer
        finally:
            if self._outbox:
                self._deliver()

    @contextmanager
    def batch(self) -> Iterator[None]:
        """Make the commands in the block one: all take effect, or none if an exception leaves it.

        Other threads wait, and subscribers hear of it at the end. A stored registry commits once.
        """
        with self.reading():
            mark = self._ledger.mark()
            self._batches += 1
            self._set_flags()
            try:
                yield
            except BaseException:
                self._ledger.roll_back(mark)
                raise
            finally:
                self._batches -= 1
                self._set_flags()
            if not self._batches:
                self._commit()

    def close(self) -> None:
        """Release a stored registry's file or connection. One in memory has nothing to release."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    # For a store

    def _write(self, changes: list[Change]) -> bool:
        """Store every change since the last commit, or raise, and they are all taken back.

        False holds them back: they are offered again with the next, and their events wait.
        """
        return True

    def _recall(self, key: str) -> str | None:
        """The command that a store has seen with this key."""
        return None

    def _adopt(self, ledger: Changes) -> None:
        """Serve this ledger from now on."""
        with self._lock:
            self._ledger = ledger
            self._nodes = ledger.nodes
            self._committed = ledger.last_event
            self._set_flags()

    def _follow(self, changes: Iterable[Sequence[Any]]) -> None:
        """Take in changes that are stored already, all or none, and tell the subscribers."""
        with self.reading():
            mark = self._ledger.mark()
            self._ledger.logging = True
            try:
                plain.apply(self._ledger, changes)
            except BaseException:
                self._ledger.roll_back(mark)
                raise
            finally:
                self._set_flags()
            self._publish()

    # For commands

    def _set_flags(self) -> None:
        ledger = self._ledger
        ledger.listening = bool(self._courier.subscribers)
        ledger.logging = self._stored or self._batches > 0
        # Whether a command must end in `_commit`.
        self._attended = not self._batches and (self._stored or ledger.listening)

    def _commit(self) -> None:
        ledger = self._ledger
        if ledger.log:
            try:
                if not self._write(ledger.log):
                    return
            except BaseException:
                ledger.roll_back((0, 0, self._committed))
                raise
        self._publish()

    def _publish(self) -> None:
        ledger = self._ledger
        self._committed = ledger.last_event
        if ledger.log:
            ledger.log, ledger.undo = [], []
        if ledger.events:
            self._courier.post(ledger.events)
            ledger.events.clear()

    def _deliver(self) -> None:
        # Never while holding the lock: another thread's subscriber may be waiting for it.
        if self._holder != get_ident():
            self._courier.deliver()

    def _once(self, key: str, name: str, subject: object, run: Callable[[], None]) -> None:
        """Run a command unless its key has been seen."""
        key = _checks.text(key, "a key")
        subject = subject.id if isinstance(subject, Train) else subject
        command = f"{name} {subject}"
        with self.batch():
            seen = self._ledger.keys.get(key) or self._recall(key)
            if seen is None:
                run()
                self._ledger.use_key(key, command)
            elif seen != command:
                raise KeyReusedError(
                    f"key {key!r} was used for {seen!r}, and cannot also be for {command!r}",
                    trains=[str(subject)],
                )

    def _node(self, train_id: str) -> Node:
        try:
            return self._nodes[train_id]
        except (KeyError, TypeError):
            raise refusals.unknown_train(self._ledger, train_id) from None

    def _time(self, at: Time | None, node: Node | None = None) -> float:
        """The time of a command on this train: `at`, or else the clock's."""
        seconds = self._clock() if at is None else at
        if node is None:
            return to_seconds(seconds)
        if type(seconds) is float and node.time <= seconds and seconds < LIMIT:
            return seconds
        return in_order(seconds, node, at is not None)


def in_order(time: object, node: Node, given: bool) -> float:
    """Seconds that are not before the train's last change.

    A `given` time that is earlier is refused. A clock that has stepped back counts as still.
    """
    seconds = to_seconds(time, node)
    if seconds >= node.time:
        return seconds
    if given:
        raise TimeOrderError(
            f"train {node.record.id!r}: the time {seconds:.15g} is before its last "
            f"change, at {node.time:.15g}",
            trains=[node.record.id],
        )
    return node.time


def to_seconds(at: object, node: Node | None = None) -> float:
    if (type(at) is float or type(at) is int) and 0 <= at < LIMIT:
        return float(at)
    trains = [] if node is None else [node.record.id]
    if isinstance(at, datetime):
        if at.utcoffset() is None:
            raise InvalidValueError(f"the time {at} needs a time zone", trains=trains)
        at = at.timestamp()
    return _checks.non_negative(at, "the time (seconds, or an aware datetime)", *trains)


def command(
    method: Callable[Concatenate[_Registry, _Arguments], None],
) -> Callable[Concatenate[_Registry, _Arguments], None]:
    """Run a method under the lock, once for its `key`, then commit and deliver its events."""
    subject_name = method.__code__.co_varnames[1]

    @wraps(method)
    def run(self: _Registry, /, *args: _Arguments.args, **kwargs: _Arguments.kwargs) -> None:
        key: Any = kwargs.get("key")
        if key is not None:
            subject = args[0] if args else kwargs.get(subject_name)
            self._once(key, method.__name__, subject, lambda: method(self, *args, **kwargs))
            return
        with self._lock:
            method(self, *args, **kwargs)
            if self._attended:
                self._commit()
        if self._outbox:
            self._deliver()

    return run
