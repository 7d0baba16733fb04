"""Which movements at a station meet (敌对进路), from what the network declares.

A station is a post with platform tracks beside it, and its points lie at the post. Trains on
different named platform tracks are apart until they pass the post. A train that names none is
apart only from one that keeps to a parallel track.
"""

from trainreg.control.ways import Ways
from trainreg.registry.notes import BACK_IN, IN, OUT, Reservation

# A reservation, among all that its train has or needs at that station.
Part = tuple[Reservation, list[Reservation]]


def meet(ways: Ways, part: Part, other_part: Part, follows: bool) -> bool:
    """Whether two trains' reservations at one station, over different lanes, cannot both hold.

    If one leads in and the other out, `follows` says that the train going out has its tail towards
    the one coming in, which keeps its distance from that.
    """
    (one, mine), (other, theirs) = part, other_part
    named = one.platform and other.platform
    crosses = _crosses(ways, mine) or _crosses(ways, theirs)
    if one.kind is OUT and other.kind is OUT:
        if crosses or (named and one.platform == other.platform):
            return True
        # A train that runs through unnamed is not known to be on a platform track of its own.
        through = not named and any(way.kind is IN for way in (*mine, *theirs))
        return not (_beside if through else _in_line)(ways, one, other)
    if (named and one.platform != other.platform) or (follows and not head_on(one, other)):
        return False
    unknown = "" in (one.platform, other.platform)
    return bool(named) or unknown or crosses or not _beside(ways, one, other)


def head_on(one: Reservation, other: Reservation) -> bool:
    """Whether one leads out towards the station that the other comes in from."""
    return (one.kind is OUT) != (other.kind is OUT) and _side(one) == _side(other)


def _crosses(ways: Ways, movement: list[Reservation]) -> bool:
    """Whether it changes line, or may cross tracks that lie between its two."""
    ends = {one.kind: one for one in movement}
    if IN not in ends or OUT not in ends:
        return False
    coming, going = ends[IN], ends[OUT]
    tracks = {len(ways.section(one.lane).tracks) for one in (coming, going)}
    wide = min(tracks) > 2 and coming.lane[3] != going.lane[3]
    return wide or not _in_line(ways, coming, going)


def _side(one: Reservation) -> tuple[str, str]:
    return one.lane[0], one.lane[2] if one.kind is OUT else one.lane[1]


def _in_line(ways: Ways, one: Reservation, other: Reservation) -> bool:
    """Whether their sections are one, or lead straight through the station."""
    if _side(one) == _side(other) or not ways.is_junction(str(one.station)):
        return True
    return not set(ways.section(one.lane).lines).isdisjoint(ways.section(other.lane).lines)


def _beside(ways: Ways, one: Reservation, other: Reservation) -> bool:
    """Whether they keep to parallel tracks."""
    if not _in_line(ways, one, other):
        return False
    sections = ways.section(one.lane), ways.section(other.lane)
    if one.lane[0] == other.lane[0] and len(sections[0].tracks) == len(sections[1].tracks):
        return bool(one.lane[3] != other.lane[3])
    opposed = (one.kind is OUT) == (other.kind is OUT) and BACK_IN not in (one.kind, other.kind)
    return opposed and ways.is_one_way(one.lane) and ways.is_one_way(other.lane)
