"""Finds trains by kilometre range."""

from collections.abc import Iterable

from sortedcontainers import SortedList

from trainreg.registry.node import Node

# The id makes entries distinct, so that two nodes are never compared.
_Entry = tuple[float, str, Node]


class PostIndex:
    """Each line's trains, sorted by post.

    Sorting on every report would cost more than the report. A change only notes the train in
    `moved`, and the next range query sorts those trains in again: O(log n) each.
    """

    def __init__(self, nodes: Iterable[Node]) -> None:
        self.moved: set[Node] = set(nodes)
        self._lines: dict[str, SortedList[_Entry]] = {}
        self._entries: dict[Node, tuple[str, _Entry]] = {}

    def discard(self, node: Node) -> None:
        self.moved.discard(node)
        self._unsort(node)

    def entries(self) -> list[tuple[str, float, Node]]:
        self._catch_up()
        return [
            (line, post, node) for line, found in self._lines.items() for post, _, node in found
        ]

    def between(self, line: str, low: float, high: float) -> list[Node]:
        """The line's trains whose heads are from `low` to `high`, by rising post."""
        self._catch_up()
        found = []
        if line in self._lines:
            for post, _, node in self._lines[line].irange((low,)):  # type: ignore[arg-type]
                if post > high:
                    break
                found.append(node)
        return found

    def _catch_up(self) -> None:
        for node in self.moved:
            self._unsort(node)
            line, entry = node.place.where.line, (post_of(node), node.record.id, node)
            self._entries[node] = line, entry
            if line not in self._lines:
                self._lines[line] = SortedList()
            self._lines[line].add(entry)
        self.moved.clear()

    def _unsort(self, node: Node) -> None:
        if node in self._entries:
            line, entry = self._entries.pop(node)
            self._lines[line].remove(entry)


def post_of(node: Node) -> float:
    where = node.place.where
    return where.post if where.leg is None else where.leg.post(node.head)
