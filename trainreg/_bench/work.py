"""The seeded work that the registry and its peers all do."""

from collections import Counter
from math import ceil
from random import Random
from typing import NamedTuple

from trainreg.network import Line, Network
from trainreg.train import Train

SPACING = 2000.0
TRAIN_LENGTH = 200.0
_RING = 100


class Runner(NamedTuple):
    """A train, the section that it starts in, and its head's place in any section."""

    id: str
    address: str
    section: int
    head: float

    def record(self) -> Train:
        return Train(self.id, TRAIN_LENGTH, address=self.address)


class Work:
    """Trains spread evenly over ring lines of a hundred sections, each ring in two bureaus.

    The first `active` trains, which fill whole rings, run a section a round. The others stay in
    theirs. `moving` is in an order that keeps every queue's, and `asked` in any order. Unless
    they are `shuffled`, both go along the lines.
    """

    def __init__(
        self,
        trains: int,
        *,
        per_section: int = 5,
        active: int | None = None,
        shuffled: bool = True,
    ) -> None:
        random = Random(1)
        self.rings = ceil(trains / per_section / _RING)
        self.sections = self.rings * _RING
        self.section_length = SPACING * (per_section + 1)
        self.stations = [f"S{number}" for number in range(self.sections)]

        numbers = list(range(trains))
        count = trains if active is None else active
        if shuffled:
            numbers[:count] = random.sample(numbers[:count], count)
        ahead: Counter[int] = Counter()
        runners = []
        for number in numbers:
            section = number // per_section
            ahead[section] += 1
            address = f"10.{number >> 16 & 255}.{number >> 8 & 255}.{number & 255}"
            head = self.section_length - SPACING * ahead[section]
            runners.append(Runner(f"G{number}", address, section, head))
        self.moving, self.standing = runners[:count], runners[count:]
        self.asked = random.sample(self.moving, count) if shuffled else self.moving

    def onward(self, section: int, steps: int = 1) -> int:
        """The section, or the station at its start, so many steps round the ring."""
        return section - section % _RING + (section + steps) % _RING

    def network(self, bureaus: int = 4) -> Network:
        lines = []
        members: dict[str, list[str]] = {f"B{number}": [] for number in range(bureaus)}
        for ring in range(self.rings):
            names = self.stations[ring * _RING : (ring + 1) * _RING]
            posts = [(name, index * self.section_length) for index, name in enumerate(names)]
            lines.append(Line(f"L{ring}", posts, ring=_RING * self.section_length))
            members[f"B{ring % bureaus}"] += names[: _RING // 2]
            members[f"B{(ring + 1) % bureaus}"] += names[_RING // 2 :]
        return Network(lines, members)
