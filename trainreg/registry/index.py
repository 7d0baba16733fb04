"""Finds trains by bureau, line, direction, stage, number and address.

Trains that agree in the first four form a group, and a move costs one change of group. Each
group is listed under all sixteen filters that match it when it gains a train, and struck off by
the first query that finds it empty. So a query meets only groups that add to its answer.
"""

from collections import Counter
from collections.abc import Iterable
from itertools import product

from trainreg.network import Direction
from trainreg.registry.node import Node
from trainreg.registry.state import Stage, Where
from trainreg.train import Train, address_key

# None stands for any.
Filter = tuple[str | None, str | None, Direction | None, Stage | None]


class Group:
    __slots__ = ("key", "listed", "members")

    def __init__(self, key: Filter) -> None:
        self.key = key
        self.listed = False
        self.members: dict[Node, None] = {}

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
        group, where = node.place.group, node.place.where
        group.members[node] = None
        if not group.listed:
            self.enlist(group)
        self.bureau_counts[where.bureau] += 1
        self.line_counts[where.line] += 1

    def discard(self, node: Node) -> None:
        where = node.place.where
        del node.place.group.members[node]
        self.bureau_counts[where.bureau] -= 1
        self.line_counts[where.line] -= 1

    def enlist(self, group: Group) -> None:
        for matching in group.filters():
            self.listings.setdefault(matching, {})[group] = None
        group.listed = True

    def occupied(self, wanted: Filter) -> list[Group]:
        """The groups that match and hold a train."""
        groups = list(self.listings.get(wanted, ()))
        if all(group.members for group in groups):
            return groups
        for group in groups:
            if not group.members:
                group.listed = False
                group.members.clear()
                for matching in group.filters():
                    del self.listings[matching][group]
        return [group for group in groups if group.listed]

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
