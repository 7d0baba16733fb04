"""The registry's memory, and the only code that changes it.

A command checks, then calls one or more of the methods here, which check nothing. Each method
is one *change*. It counts its events, builds them if anyone listens, and while a log is open
notes both itself and how to take it back. A journal stores the changes and replays them through
these same methods, so stored history never meets a rule, old or new.
"""

from collections import Counter
from collections.abc import Callable, Iterable
from typing import Any

from trainreg.network import Leg, Network
from trainreg.registry import events
from trainreg.registry.gaps import unsettle
from trainreg.registry.index import Index
from trainreg.registry.node import Node, image_of
from trainreg.registry.places import Place, Places
from trainreg.registry.posts import PostIndex
from trainreg.registry.state import Stage, TrainState

# (method name, train id, time, *facts), in plain values. `plain.apply` reads them.
Change = tuple[Any, ...]
Undo = tuple[Callable[[Any, Any], object], Any, Any]
Mark = tuple[int, int, int]

_SECTION, _ARRIVAL = Stage.SECTION, Stage.ARRIVAL


class Ledger:
    """Holds the trains. `Changes`, its subclass, has the changes themselves."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.nodes: dict[str, Node] = {}
        self.index = Index()
        self.places = Places(network, self.index)
        # Made by the first range query.
        self.posts: PostIndex | None = None
        self.handovers: Counter[Leg] = Counter()
        self.annotations: dict[str, str] = {}
        self.last_event = 0

        self.listening = False
        self.logging = False
        # What has happened since the last commit.
        self.events: list[events.Event] = []
        self.log: list[Change] = []
        self.undo: list[Undo] = []
        self._put_back = self._restore

    def link(self, node: Node, front: Node | None) -> None:
        """Take in a train, behind `front` in the queue of its place."""
        self.nodes[node.record.id] = node
        self.index.add_record(node)
        node.place.queue.insert(node, front)
        self.index.add(node)
        unsettle(node)
        self._touch(node)

    def unlink(self, node: Node) -> None:
        unsettle(node)
        del self.nodes[node.record.id]
        self.index.discard_record(node)
        node.place.queue.remove(node)
        self.index.discard(node)
        if self.posts is not None:
            self.posts.discard(node)

    def mark(self) -> Mark:
        return len(self.log), len(self.undo), self.last_event

    def roll_back(self, mark: Mark) -> None:
        """Take back every change since `mark`."""
        logged, undoable, last_event = mark
        while len(self.undo) > undoable:
            restore, subject, before = self.undo.pop()
            restore(subject, before)
        del self.log[logged:]
        while self.events and self.events[-1].number > last_event:
            self.events.pop()
        self.last_event = last_event

    def _note(self, node: Node, change: Change) -> None:
        """Log a change that is about to be made to a train, present or new."""
        present = self.nodes.get(node.record.id) is node
        self.undo.append((self._put_back, node, image_of(node) if present else None))
        self.log.append(change)

    def _restore(self, node: Node, image: tuple[Any, ...] | None) -> None:
        if self.nodes.get(node.record.id) is node:
            self.unlink(node)
        if image is not None:
            node.restore(image)
            self.link(node, node.front)

    def _shift(self, node: Node, place: Place) -> None:
        """Give a train another place: at the back of its queue, unless it is in that already."""
        left = node.place
        unsettle(node)
        node.place = place
        if place.queue is not left.queue:
            left.queue.remove(node)
            place.queue.insert(node, place.queue.last)
        self.index.move(left, place)
        self._touch(node)

    def _touch(self, node: Node) -> None:
        if self.posts is not None:
            self.posts.moved.add(node)

    def _announce(
        self, kind: Callable[..., events.Event], node: Node, at: float, *facts: object
    ) -> None:
        self.last_event += 1
        if self.listening:
            self.events.append(
                kind(self.last_event, float(at), node.record.id, node.state(), *facts)
            )

    def _tell(self, nodes: Iterable[Node], at: float) -> None:
        for node in nodes:
            self._announce(events.NeighboursChanged, node, at)

    def _tell_changed(self, before: dict[Node, TrainState], at: float) -> None:
        """Tell those of the trains whose neighbours are no longer as they were."""
        self._tell((n for n, was in before.items() if _view(n.state()) != _view(was)), at)


def watchers(node: Node) -> list[Node]:
    """The trains that have `node` as their front, rear or expected rear."""
    found = []
    if node.place.stage is not _ARRIVAL:
        for other in (node.front, node.rear):
            if other is not None and other.place.stage is _SECTION:
                found.append(other)
    return found


def _view(state: TrainState) -> tuple[str | None, ...]:
    return state.front, state.rear, state.expected_rear, state.front_address, state.rear_address
