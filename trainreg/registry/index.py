"""Finds trains by bureau, line, direction, stage, number and address.

Places that agree in the first four form a group. A place is listed in its group when it gains a
train, and the group under all sixteen filters that match it. The first query that finds either
empty strikes it off. So a move costs one look at a flag, and a query meets only places that add
to its answer, or that a train has left since the last query.
"""

from collections import Counter
from collections.abc import Iterable
from itertools import product
from typing import TYPE_CHECKING

from trainreg.network import Direction
from trainreg.registry.node import Node
from trainreg.registry.state import Stage, Where
from trainreg.train import Train, address_key

if TYPE_CHECKING:
    from trainreg.registry.places import Place

# None stands for any.
Filter = tuple[str | None, str | None, Direction | None, Stage | None]


class Group:
    __slots__ = ("key", "places")

    def __init__(self, key: Filter) -> None:
        self.key = key
        self.places: dict[Place, None] = {}

    def filters(self) -> set[Filter]:
        bureau, line, direction, stage = self.key
        return set(product((bureau, None), (line, None), (direction, None), (stage, None)))


class Index:
    def __init__(self) -> None:
        self.groups: dict[Filter, Group] = {}
        self.listings: dict[Filter, dict[Group, None]] = {}
        self.bureau_counts: Counter[str | None] = Counter()
        self.line_counts: Counter[str] = Counter()
        # Nearly every number has one train, and a set for each would outweigh the train.
        self.numbers: dict[str, Node | set[Node]] = {}
        self.addresses: dict[str, Node] = {}

    def group(self, where: Where) -> Group:
        key = where.bureau, where.line, where.direction, where.stage
        if key not in self.groups:
            self.groups[key] = Group(key)
        return self.groups[key]

    def add(self, node: Node) -> None:
        """Index the train under its place."""
        place = node.place
        if not place.listed:
            self.enlist(place)
        self.bureau_counts[place.where.bureau] += 1
        self.line_counts[place.where.line] += 1

    def discard(self, node: Node) -> None:
        where = node.place.where
        self.bureau_counts[where.bureau] -= 1
        self.line_counts[where.line] -= 1

    def move(self, left: "Place", place: "Place") -> None:
        """`discard` and `add` in one. Most moves keep to their bureau and line."""
        if not place.listed:
            self.enlist(place)
        was, now = left.where, place.where
        if was.bureau != now.bureau:
            self.bureau_counts[was.bureau] -= 1
            self.bureau_counts[now.bureau] += 1
        if was.line != now.line:
            self.line_counts[was.line] -= 1
            self.line_counts[now.line] += 1

    def enlist(self, place: "Place") -> None:
        group = place.group
        if not group.places:
            for wanted in group.filters():
                self.listings.setdefault(wanted, {})[group] = None
        group.places[place] = None
        place.listed = True

    def matching(self, wanted: Filter) -> list[Node]:
        found: list[Node] = []
        empty = []
        for group in self.listings.get(wanted, ()):
            for place in group.places:
                before = len(found)
                for node in place.queue.trains_in(place.stage):
                    if node.place is place:
                        found.append(node)
                if len(found) == before:
                    empty.append(place)
        for place in empty:
            self._strike_off(place)
        return found

    def _strike_off(self, place: "Place") -> None:
        group = place.group
        place.listed = False
        del group.places[place]
        if not group.places:
            for wanted in group.filters():
                del self.listings[wanted][group]

    def add_record(self, node: Node) -> None:
        """Index the train under its number and address."""
        number = node.record.number
        known = self.numbers.setdefault(number, node)
        if isinstance(known, set):
            known.add(node)
        elif known is not node:
            self.numbers[number] = {known, node}
        if (address := held_address(node.record)) is not None:
            self.addresses[address] = node

    def discard_record(self, node: Node) -> None:
        known = self.numbers[node.record.number]
        if isinstance(known, set) and len(known) > 1:
            known.remove(node)
        else:
            del self.numbers[node.record.number]
        if (address := held_address(node.record)) is not None:
            del self.addresses[address]

    def numbered(self, number: str) -> Iterable[Node]:
        known = self.numbers.get(number, ())
        return (known,) if isinstance(known, Node) else known


def held_address(record: Train) -> str | None:
    """The record's key in the address index."""
    try:
        return record.address and address_key(record.address)
    except ValueError:  # A stored record loads whatever the rules for addresses have become.
        return record.address
