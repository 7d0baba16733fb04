"""What a timetable asks of its tracks and they cannot give, and ways to sort through that."""

from collections.abc import Iterable
from typing import Literal

from attrs import field, frozen

from trainreg.network import Network
from trainreg.timetable.model import Extensible

Cause = Literal[
    "published times",
    "running times",
    "other trains",
    "search limit",
    "doubtful times",
    "too few tracks",
    "too few platforms",
    "platform taken",
]


@frozen(getstate_setstate=False)
class Conflict(Extensible):
    """Two trains that one track cannot hold: the first passes the second, or runs against it.

    The first goes from `origin` to `destination`, and enters at `time`. The conflict is
    `published` if all four times in the section are. It fails by `seconds`: so much would a time
    have to change, beyond what is free. For the kind `platform`, both ends are one station, in
    which the first train finds no room until the second has left.
    """

    kind: Literal["overtake", "opposing", "platform"]
    origin: str
    destination: str
    line: str
    services: tuple[str, str]
    published: bool
    time: float
    seconds: float = field(default=0.0, kw_only=True, eq=False)
    cause: Cause = field(default="published times", kw_only=True, eq=False)


@frozen
class ConflictGroup:
    """The conflicts of one cause in one station, or in one section either way; the worst first."""

    origin: str
    destination: str
    cause: Cause
    conflicts: tuple[Conflict, ...]

    @property
    def seconds(self) -> float:
        """By how much they fail, in sum."""
        return round(sum(conflict.seconds for conflict in self.conflicts), 3)


def group_conflicts(conflicts: Iterable[Conflict]) -> list[ConflictGroup]:
    """By place and cause. The group that fails by the most seconds in sum comes first."""
    found: dict[tuple[frozenset[str], Cause], list[Conflict]] = {}
    for conflict in sorted(conflicts, key=lambda conflict: -conflict.seconds):
        place = frozenset((conflict.origin, conflict.destination))
        found.setdefault((place, conflict.cause), []).append(conflict)
    groups = [
        ConflictGroup(own[0].origin, own[0].destination, cause, tuple(own))
        for (_, cause), own in found.items()
    ]
    return sorted(groups, key=lambda group: -group.seconds)


def lines_of(conflict: Conflict, network: Network) -> tuple[str, ...]:
    """All the lines that have its section, or its station."""
    if conflict.kind == "platform":
        return network.station(conflict.origin).lines
    return network.leg(conflict.origin, conflict.destination, line=conflict.line).section.lines
