"""Which movements at a station meet (敌对进路), from what the network declares.

A station is a post with platform tracks beside it, and its points lie at the post. Trains on
different named platform tracks are apart until they pass the post. A train that names none is
apart only from one that keeps to a parallel track.
"""

from trainreg.control.ways import Ways
from trainreg.registry.notes import BACK_IN, OUT, LaneKey, Reservation


def meet(ways: Ways, one: Reservation, other: Reservation, follows: bool, through: bool) -> bool:
    """Whether two trains' reservations at one station, over different lanes, cannot both hold.

    If one leads in and the other out, `follows` says that the train going out has its tail towards
    the one coming in, which keeps its distance from that. If both lead out, `through` says that
    one of the trains may not be on a platform track of its own.
    """
    named = one.platform and other.platform
    if one.kind is OUT and other.kind is OUT:
        if named and one.platform == other.platform:
            return True
        return not (_beside if through and not named else _in_line)(ways, one, other)
    if named and one.platform != other.platform:
        return False
    if follows and not head_on(one, other):
        return False
    return bool(named) or "" in (one.platform, other.platform) or not _beside(ways, one, other)


def head_on(one: Reservation, other: Reservation) -> bool:
    """Whether one leads out towards the station that the other comes in from."""
    return (one.kind is OUT) != (other.kind is OUT) and _side(one) == _side(other)


def changes_track(ways: Ways, coming: LaneKey, going: LaneKey) -> bool:
    """Whether a movement may cross tracks that lie between its two."""
    tracks = len(ways.section(coming).tracks)
    return tracks > 2 and coming[3] != going[3] and len(ways.section(going).tracks) == tracks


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
