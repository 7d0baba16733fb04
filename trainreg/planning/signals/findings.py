"""The rules by name, and what is said of one that is broken."""

from enum import StrEnum

import attrs


class Rule(StrEnum):
    STOPPING_DISTANCE = "stopping_distance"
    SPACING = "spacing"
    OVERSPEED = "overspeed"
    SIGHT = "sight"
    EXIT = "exit"
    HOME = "home"
    TURNOUT = "turnout"
    TURNBACK = "turnback"
    ENTRY = "entry"
    HEADWAY = "headway"
    OVERLAP_RELEASE = "overlap_release"
    PLATFORM = "platform"
    COUNTER = "counter"
    REPEATER = "repeater"
    IDLE_REPEATER = "idle_repeater"

    @property
    def guards_safety(self) -> bool:
        return self not in (Rule.HEADWAY, Rule.OVERLAP_RELEASE, Rule.IDLE_REPEATER)


@attrs.frozen
class Finding:
    """A rule that a signal breaks, and by how much, in `unit`: m, s or m/s.

    Where equipment is missing, `signal` is None and `shortfall` is the distance to the next,
    or 0 if no distance would mend it.
    """

    rule: Rule
    signal: str | None
    shortfall: float
    unit: str
    route: str
    message: str
