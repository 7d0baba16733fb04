"""What `open_registry` returns for a bureau."""

from collections.abc import Iterable
from contextlib import AbstractContextManager, ContextDecorator
from typing import Any, Self, cast

from trainreg.journal.bureaus.ownership import is_inland
from trainreg.journal.bureaus.role import BureauRole
from trainreg.journal.stored import StoredRegistry
from trainreg.registry import TrainState
from trainreg.registry.core import Block, Core
from trainreg.registry.lookahead import Ahead
from trainreg.train import Train


class BureauRegistry(StoredRegistry):
    """A bureau's writer or standby. It holds the whole ministry, and commands its own part.

    A writer asks the store for other bureaus' news as a block begins, and before it answers about
    a train or a section that another bureau can change.
    """

    _kind_of_role = BureauRole
    _role: BureauRole

    def reading(self) -> Block:
        return cast("Block", _Block(self, batch=False))

    def batch(self) -> Block:
        return cast("Block", _Block(self, batch=True))

    def close(self) -> None:
        """A command that is given again is in a batch, but not in one of the caller's."""
        if self._backend.inherited or not self._role.must_wait(self.close):
            super().close()

    def train(self, train_id: str) -> TrainState:
        self._refresh(self._is_inland(train_id))
        return super().train(train_id)

    def neighbours(self, train_id: str) -> tuple[Train | None, Train | None]:
        self._refresh(self._is_inland(train_id))
        return super().neighbours(train_id)

    def train_ahead(self, train_id: str, *, via: Iterable[str] = ()) -> Ahead | None:
        self._refresh(self._is_inland(train_id) and super().train(train_id).front is not None)
        return super().train_ahead(train_id, via=via)

    def section(
        self, origin: str, destination: str, *, line: str | None = None, track: int | None = None
    ) -> list[TrainState]:
        stations = self.network.stations
        ends = [stations.get(name) for name in (origin, destination) if isinstance(name, str)]
        self._refresh(all(end and end.bureau == self.bureau for end in ends))
        return super().section(origin, destination, line=line, track=track)

    def __contains__(self, train_id: object) -> bool:
        self._refresh(self._is_inland(train_id))
        return super().__contains__(train_id)

    def _is_inland(self, train_id: object) -> bool:
        node = self._core.ledger.nodes.get(train_id) if isinstance(train_id, str) else None
        return node is not None and is_inland(node.place, self._role.bureau)

    def _refresh(self, needless: bool) -> None:
        if not needless and self.writing and not self._role.is_mid_work():
            with self.reading():
                pass


class _Block(ContextDecorator):
    """A block inside one that holds the lock, under which the journal is read before and after."""

    def __init__(self, registry: BureauRegistry, *, batch: bool) -> None:
        self._registry, self._batch = registry, batch

    def _recreate_cm(self) -> Self:
        return type(self)(self._registry, batch=self._batch)

    def __enter__(self) -> None:
        core: Core = self._registry._core
        role = self._role = self._registry._role
        first = not role.is_mid_work()
        self._outer, self._inner, self._held = Block(core, False), None, None
        self._alone: AbstractContextManager[None] | None = None
        self._outer.__enter__()
        try:
            if first and (alone := role.precedence()):
                alone.__enter__()
                self._alone = alone
            if first or (self._batch and not core.in_batch()):
                self._held = role.begin_block(self._batch, first)
            if self._batch:
                self._inner = Block(core, True)
                self._inner.__enter__()
                if self._held is not None:
                    role.open_batch()
        except BaseException as error:
            self._end(error)
            raise

    def __exit__(self, kind: object, error: BaseException | None, traceback: Any) -> None:
        try:
            if self._inner is not None and self._held is not None:
                self._role.end_batch(self._inner, self._held, error)
        except BaseException as later:
            self._end(later)
            raise
        self._end(error)

    def _end(self, error: BaseException | None) -> None:
        try:
            if self._inner is not None:
                self._inner.__exit__(None, error, None)
            if self._alone is not None:
                self._alone.__exit__(None, None, None)
        finally:
            self._outer.__exit__(None, error, None)
