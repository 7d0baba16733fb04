"""A forked child gets none of its parent's connections, locks or threads."""

import os
from collections.abc import Callable
from threading import RLock
from typing import Any, NoReturn, Protocol, TypeVar
from weakref import WeakSet

from trainreg.journal.errors import ReadOnlyError

_Member = TypeVar("_Member")


class _Backend(Protocol):
    def before_fork(self) -> None: ...
    def after_fork_in_parent(self) -> None: ...
    def after_fork_in_child(self) -> None: ...


class _Registry(Protocol):
    def _leave_to_parent(self) -> None: ...


backends: WeakSet[_Backend] = WeakSet()
registries: WeakSet[_Registry] = WeakSet()

_forking = RLock()
_paused: list[_Backend] = []

REFUSAL = (
    "this process was forked from the one that opened the store, so here the registry follows "
    "it, until its take_over()"
)


class IfAbsent:
    """An attribute that a method gives, for an object that does not have it."""

    def __init__(self, method: Callable[[Any], object]) -> None:
        self._method = method

    def __get__(self, instance: object, owner: object) -> object:
        return self if instance is None else self._method(instance)


class ParentsStore:
    """The store of the core that a child has left: a batch that was open is the parent's."""

    def __init__(self, name: str) -> None:
        self._name = name

    def _write(self, *_: object) -> NoReturn:
        raise ReadOnlyError(self._name, REFUSAL)

    def _has_written(self, *_: object) -> bool:
        return False

    _prepare = _recall = _vouch = _write
    _write_failed = _has_written


def _before() -> None:
    _forking.acquire()
    for backend in members(backends):
        backend.before_fork()
        _paused.append(backend)


def _in_parent() -> None:
    try:
        while _paused:
            _paused.pop().after_fork_in_parent()
    finally:
        _forking.release()


def _in_child() -> None:
    global _forking
    _forking = RLock()
    backends.clear()
    while _paused:
        _paused.pop().after_fork_in_child()
    for registry in list(registries):
        registry._leave_to_parent()


def members(group: WeakSet[_Member]) -> list[_Member]:
    while True:
        try:
            return list(group)
        except RuntimeError:  # Another thread has just opened a store.
            continue


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_before, after_in_parent=_in_parent, after_in_child=_in_child)
