"""Finds trains by bureau, line, direction, stage, number, address and post.

Places that agree in the first four form a group. A place is listed in its group when it gains a
train, and the first query that finds it empty strikes it off. So a move costs one look at a flag,
and a query meets only places that add to its answer, or that a train has left since the last.
"""

from itertools import takewhile
from typing import Any

from sortedcontainers import SortedList

from trainreg.registry.native import native, untracked
from trainreg.registry.queue import Node, Place
from trainreg.train import Train, address_key

# Bureau, line, direction and stage. None stands for any.
Filter = tuple[Any, ...]


@untracked
class Group:
    """The places that agree in bureau, line, direction and stage."""

    key: tuple[Any, ...]
    places: list[Place]


@native
class Index:
    groups: dict[Filter, Group]
    # By ("bureau", name) and ("line", name): the groups, and how many trains they hold.
    listings: dict[tuple[str, str | None], list[Group]]
    counts: dict[tuple[str, str | None], int]
    # Only numbers that are not their train's id.
    numbers: dict[str, dict[Node, None]]
    addresses: dict[str, Node]
    # From the first range query on: (line, post, id) of each train, and the same sorted. Sorting
    # would cost more than a report, so a change only notes the id for the next such query.
    posts: dict[str, tuple[str, float, str]]
    by_post: Any
    moved: set[str] | None
    # Not zero while what follows from the nodes is being changed, or if that was cut short.
    torn: int

    def __init__(self) -> None:
        self.groups, self.listings, self.torn = {}, {}, 0
        self.clear()

    def clear(self) -> None:
        self.counts, self.numbers, self.addresses = {}, {}, {}
        self.posts, self.by_post, self.moved = {}, None, None
        for group in self.groups.values():
            for place in group.places:
                place.listed = False
            group.places = []

    def group(self, key: Filter) -> Group:
        group: Group | None = self.groups.get(key)
        if group is None:
            group = Group()
            group.key, group.places = key, []
            self.listings.setdefault(("bureau", key[0]), []).append(group)
            self.listings.setdefault(("line", key[1]), []).append(group)
            self.groups[key] = group
        return group

    def count(self, place: Place, trains: int) -> None:
        for key in (("bureau", place.bureau), ("line", place.line)):
            self.counts[key] = self.counts.get(key, 0) + trains

    def enlist(self, place: Place) -> None:
        self.group(place.group()).places.append(place)
        place.listed = True

    def matching(self, wanted: Filter) -> list[Node]:
        place: Place
        group: Group
        found: list[Node] = []
        self.torn += 1
        listing = ("line", wanted[1]) if wanted[1] else ("bureau", wanted[0])
        for group in self.listings.get(listing, ()) if listing[1] else self.groups.values():
            if group.places and accepts(wanted, group.key):
                for place in group.places:
                    trains = [
                        n for n in place.queue().trains(place.queued_as()) if n.place is place
                    ]
                    place.listed = len(trains) > 0
                    found += trains
                group.places = [place for place in group.places if place.listed]
        self.torn -= 1
        return found

    def between(self, nodes: dict[str, Node], line: str, low: float, high: float) -> list[Node]:
        """The line's trains whose heads are from `low` to `high`, by rising post."""
        self.torn += 1
        if self.moved is None:
            self.by_post, self.moved = SortedList(), set(nodes)
        for name in self.moved:
            if name in self.posts:
                self.by_post.remove(self.posts.pop(name))
            if name in nodes:
                self.posts[name] = nodes[name].place.line, nodes[name].state().post, name
                self.by_post.add(self.posts[name])
        self.moved.clear()
        self.torn -= 1
        within = takewhile(
            lambda entry: entry[:2] <= (line, high), self.by_post.irange((line, low))
        )
        return [nodes[name] for _, _, name in within]

    def add_record(self, node: Node) -> None:
        if node.record.number != node.id:
            self.numbers.setdefault(node.record.number, {})[node] = None
        if (address := held_address(node.record)) is not None:
            self.addresses[address] = node

    def discard_record(self, node: Node) -> None:
        if (number := node.record.number) != node.id:
            del self.numbers[number][node]
            if not self.numbers[number]:
                del self.numbers[number]
        if (address := held_address(node.record)) is not None:
            del self.addresses[address]

    def numbered(self, nodes: dict[str, Node], number: str) -> list[Node]:
        own = number in nodes and nodes[number].record.number == number
        return [*([nodes[number]] if own else []), *self.numbers.get(number, ())]


def held_address(record: Train) -> str | None:
    """The record's key in the address index."""
    try:
        return record.address and address_key(record.address)
    except ValueError:  # A stored record loads whatever the rules for addresses have become.
        return record.address


def accepts(wanted: Filter, group: Filter) -> bool:
    return False not in [wanted[n] is None or wanted[n] == group[n] for n in range(4)]
