"""What may be laid on the track for a time: a closure, or a temporary speed limit."""

from attrs import field, frozen

from trainreg.network.profile import SpeedLimit


@frozen
class Closure:
    """A closure (封锁) of one `track` of a section, or with None of them all, both ways.

    `line` is the one that owns the section. It holds from `since` to just before `until`.
    """

    name: str
    line: str
    origin: str
    destination: str
    track: int | None
    reason: str
    since: float
    until: float | None


@frozen
class TemporaryLimit(SpeedLimit):
    """A temporary speed limit (临时限速) from post `start` to post `end` of a line, both ways.

    It is on one `track`, or with None on all, and holds from `since` to just before `until`.
    """

    name: str = field(kw_only=True)
    line: str = field(kw_only=True)
    track: int | None = field(kw_only=True)
    reason: str = field(kw_only=True)
    since: float = field(kw_only=True)
    until: float | None = field(kw_only=True)


def in_force(restriction: Closure | TemporaryLimit, at: float, notice: float = 0.0) -> bool:
    """Whether it holds at a time, or will begin to within `notice` seconds."""
    over = restriction.until is not None and at >= restriction.until
    return restriction.since <= at + notice and not over


def section_key(line: str, origin: str, destination: str) -> tuple[str, ...]:
    """A section by its owning line and its ends, whichever way it is run."""
    return line, *sorted((origin, destination))
