"""Where vehicles are, once more: as plain intervals on tracks, found by scanning every train.

A train is an entry of the list model. Nothing here is the product's but the network.
"""

from dataclasses import dataclass, replace
from math import inf


@dataclass(frozen=True)
class Interval:
    """Vehicles from `low` to `high` metres along `leg`.

    With a `track` they are out on it. Without, they are in the station at the leg's end, and the
    leg is one by which they may have come; `high` may then lie past the post.
    """

    leg: object
    track: int | None
    low: float
    high: float
    platform: str | None = None
    sure: bool = False
    locks: bool = False
    held: bool = False


def ends(leg):
    return leg.section.lines[0], *sorted((leg.origin, leg.destination))


def on_left(train):
    return train.head != train.route_from and train.safe_tail < max(train.route_from, 0)


def platform_behind(train):
    """Its platform track at the station that it measures from."""
    if train.backing:
        return (on_left(train) and train.left) or train.platform or train.left
    return train.platform if train.stage in ("in_station", "departure") else train.left


def distinct(legs):
    """Lines that share a section share its tracks."""
    return list({(leg.section, leg.origin): leg for leg in reversed(legs)}.values())


def tracks_of(leg, own):
    return {*(leg.tracks or leg.reverse_tracks), *({own} & {*leg.reverse_tracks})}


def way_out(train):
    return (train.leg, train.track) if train.leg else train.heading


def trail_of(train):
    """The (leg, track) pairs that it came by, unless it has turned back."""
    out = way_out(train)
    turned = out and train.trail and train.trail[0][0].origin == out[0].destination
    return [] if turned else train.trail


def base(train):
    return train.leg.origin if train.leg else train.station


def behind(network, train):
    """The stations towards which its tail may lie."""
    out, into = way_out(train), network.legs(None, base(train))
    line, way = (train.stood or (None, None)) if train.leg else (train.line, train.direction)
    fed = {leg.origin for leg in into if (leg.line, leg.direction) == (line, way)}
    known = {train.trail[0][0].origin} if train.trail else fed
    faces = {leg.destination for leg in network.legs(base(train)) if leg.line == line}
    faces = {name for name in faces if network.leg(base(train), name, line=line).direction == way}
    faces = {out[0].destination} if out else faces
    if len(known) == 1 and not (out and known == faces):
        return known
    return {leg.origin for leg in into} - faces


def still_on_platform(train):
    if train.backing and train.platform and train.safe_tail < 1000:
        return True
    on_it = train.stage != "arrival" and train.safe_tail < train.route_from
    line, way = train.stood if train.stage == "departure" and train.stood else (None, None)
    on_it = on_it or (
        line == train.line and way not in (None, train.direction) and train.head < 1000
    )
    return bool(train.leg and platform_behind(train)) and on_it


def intervals(network, train):
    """All that a train may cover, but for its part on its own lane."""
    low, high = train.safe_tail, max(train.head, train.tail)
    parted = "integrity" in train.alarms
    found = list(train.held)
    platform = platform_behind(train)
    if not train.leg or low < 0 or still_on_platform(train):
        sides, start = behind(network, train), (base(train), low, high, trail_of(train))
        found += _back(network, *start, sides, train.track, parted, None if parted else platform)
    if not train.leg and high > 0:
        sides = behind(network, train)
        came = train.heading or (train.trail[0] if train.trail else (None, None))
        out = (low > 0 and not (platform and not parted and high < 1000)) or bool(train.heading)
        back = sides.pop() if len(sides) == 1 and _knows_side(network, train) else None
        found += _on(network, train.station, back, low, high, came[1], out, out, train.heading)
    elif train.leg:
        leg, length = train.leg, train.leg.length
        reached = train.bound_in and train.platform and train.head > length - 1000
        if high > length or reached:
            platform = train.platform if train.bound_in and not parted else None
            found += [
                Interval(g, None, low - length + g.length, high - length + g.length, platform)
                for g in distinct(network.legs(leg.origin, leg.destination))
            ]
        if high > length:
            ends, out = (
                (low - length, high - length),
                not train.bound_in and train.stage == "section",
            )
            out = out or (low > length and not (platform and high - length < 1000))
            found += _on(network, leg.destination, leg.origin, *ends, train.track, True, out, None)
    return found


def _knows_side(network, train):
    if train.trail:
        return bool(trail_of(train))
    into = network.legs(None, train.station)
    fed = {g.origin for g in into if (g.line, g.direction) == (train.line, train.direction)}
    return len(fed) == 1 and not (train.heading and fed == {train.heading[0].destination})


def _back(network, station, low, high, trail, sides, track, parted, platform):
    for leg in distinct(network.legs(None, station)):
        if leg.origin not in sides:
            continue
        near, far = low + leg.length, high + leg.length
        yield Interval(leg, None, near, far, platform)
        if (trail and leg.section != trail[0][0].section) or not (parted or near < 0) or low >= 0:
            continue
        own = trail[0][1] if trail else track
        for number in ({own} if trail else tracks_of(leg, own)) if far > 0 else ():
            ends = max(near, 0), min(far, leg.length)
            yield Interval(leg, number, *ends, sure=bool(trail), locks=bool(trail))
        if near < 0:
            others = {g.origin for g in network.legs(None, leg.origin)} - {station}
            others = {trail[1][0].origin} if trail[1:] else others
            yield from _back(network, leg.origin, near, far, trail[1:], others, own, parted, None)


def _on(network, station, back, low, high, track, marked, out, known, sure=True):
    legs = [leg for leg in distinct(network.legs(station)) if leg.destination != back]
    lanes = [known] if known else [(leg, n) for leg in legs for n in tracks_of(leg, track)]
    sure = sure and len(lanes) == 1
    for leg, number in lanes:
        spans = high > leg.length
        if (marked or spans) and low < leg.length:
            ends = max(low, 0), min(high, leg.length)
            yield Interval(leg, number, *ends, sure=sure, locks=out or spans)
        if spans:
            for g in distinct(network.legs(station, leg.destination)):
                yield Interval(g, None, low - leg.length + g.length, high - leg.length + g.length)
            ends = low - leg.length, high - leg.length
            yield from _on(network, leg.destination, station, *ends, track, marked, out, None, sure)


def frozen(network, train):
    """Its whole extent, to be held on to."""
    found = intervals(network, train)
    if train.leg and train.head > 0 and train.safe_tail < train.leg.length:
        ends = max(train.safe_tail, 0), min(max(train.head, train.tail), train.leg.length)
        found.append(Interval(train.leg, train.track, *ends, sure=True, locks=True))
    return [replace(interval, held=True) for interval in found]


def same_way(one, other):
    return (one.section, one.origin) == (other.section, other.origin)


def is_out(train):
    return train.stage != "departure" or train.backing or train.head > max(train.route_from, 0)


def side_by_side(train, other):
    if train.backing:
        named = train.platform and other.platform and train.platform != other.platform
        return named and (other.backing or other.stage == "departure") and other.safe_tail < 1000
    named = train.bound_in and other.stage == "arrival" and train.platform and other.platform
    return named and train.platform != other.platform and train.head > train.leg.length - 1000


def ways(network, train):
    """Each leg that the train may run over, with where it begins as its head is measured."""
    found, seen = [], {}
    if train.leg:
        found.append((train.leg, 0.0, True))
        pending = [(train.leg.destination, train.leg.length, train.leg)]
    else:
        pending = [(train.station, 0.0, None)]
    for station, offset, came in pending:
        line, way = (came.line, came.direction) if came else (train.line, train.direction)
        back = came.origin if came else train.came_from
        legs = network.legs(station)
        onward = [g for g in legs if (g.line, g.direction) == (line, way)]
        onward = onward or [
            g for g in legs if (g.line != line or not way) and g.destination != back
        ]
        if train.heading and not came:
            onward = [g for g in legs if g.section == train.heading[0].section][:1]
        for leg in onward:
            if offset < seen.get(leg, inf):
                seen[leg] = offset
                found.append((leg, offset, False))
                pending.append((leg.destination, offset + leg.length, leg))
    return found


def is_before(trains, one, other):
    """`trains` lists each lane's trains of one stage in their order."""
    stages = ["arrival", "section", "departure"]
    turns = {
        id(train): (stages.index(train.stage), n) for n, train in enumerate(trains) if train.leg
    }
    return turns[id(one)] < turns[id(other)]


def gaps(network, trains, train):
    """The least and the most that the gap ahead may be. They agree where the way is known."""
    if train.backing:
        return gaps_behind(network, trains, train)
    must, may = [inf], [inf]
    for other in trains:
        if other is train:
            continue
        covered = intervals(network, other)
        for leg, offset, own in ways(network, train):
            if other.leg and same_way(other.leg, leg) and not own:
                must.append(offset + max(other.safe_tail, 0))
                may.append(offset + other.safe_tail)
            elif own and other.lane == train.lane:
                past = other.head > max(train.head, 0) and is_out(other)
                shut_in = other.shown_stage == "departure" and other.head < train.head
                shut_in = shut_in and other.platform and other.platform == train.platform
                before = is_before(trains, other, train) and not shut_in
                if before or (past and not side_by_side(other, train)):
                    must.append(other.safe_tail)
            elif own and other.lane == (leg.section, leg.destination, train.track):
                must.append(leg.length - max(other.head, other.tail))
            for interval in covered:
                _meet(train, interval, leg, offset, own, must, may)
        own_platform = train.platform if train.stage in ("in_station", "departure") else train.left
        for interval in covered if own_platform else ():
            if (interval.platform, interval.leg.destination) == (own_platform, base(train)):
                length = interval.leg.length
                may += [interval.low - length, length - interval.high]
        if own_platform and own_platform in (other.platform, other.left):
            may += [other.safe_tail, -other.head] * (base(other) == base(train))
        # A train with no way behind it has no interval there, but may still be met.
        for leg, offset, _ in ways(network, train):
            there = not other.leg or other.safe_tail < 0 or still_on_platform(other)
            if base(other) == leg.destination and there:
                _may_meet(train, other, leg, offset, may)
        in_doubt = {*other.held_at} & {
            base(train),
            *(g.destination for g, *_ in ways(network, train)),
        }
        may += [-inf] * len(in_doubt)
    return min(must + may) - train.head, min(must) - train.head


def gaps_behind(network, trains, train):
    """The same from the tail of a train that sets back, as far as its station."""
    must, may, leg = [-inf], [-inf], train.leg
    for other in trains:
        if other is train:
            continue
        platform = platform_behind(other)
        apart = train.platform and platform and platform != train.platform
        if other.lane == train.lane:
            in_the_way = is_before(trains, train, other) or other.safe_tail < train.safe_tail
            must += [max(other.head, other.tail)] * in_the_way
        elif not other.leg and other.station == leg.origin and not apart:
            head = min(other.head, 0) if other.heading else other.head
            must += [head] * (leg.destination not in behind(network, other))
        covered = intervals(network, other)
        for i in covered:
            if i.track == train.track and i.leg.section == leg.section:
                far = leg.length - i.high, leg.length - i.low
                low, high = (i.low, i.high) if same_way(i.leg, leg) else far
                must += [high] * (low <= train.head)
        there = {base(other), *other.held_at, *(i.leg.destination for i in covered)}
        may += [inf] * (leg.origin in there and other.lane != train.lane)
    return train.safe_tail - max(must + may), train.safe_tail - max(must)


def _may_meet(train, other, leg, offset, may):
    end, front = offset + leg.length, max(other.head, other.tail)
    platform = platform_behind(other)
    if train.bound_in and platform and platform == train.platform:
        may += [end + other.safe_tail, end - front]
    elif front > 0 and not way_out(other):
        may.append(end - front)


def _meet(train, interval, leg, offset, own, must, may):
    """Note where a train that runs over `leg` comes to an interval."""
    length = interval.leg.length
    if interval.track and interval.leg.section == leg.section:
        forward = same_way(interval.leg, leg)
        low, high = (
            (interval.low, interval.high)
            if forward
            else (length - interval.high, length - interval.low)
        )
        usable = interval.track == train.track if own else forward or interval.track in leg.tracks
        if usable and offset + high >= train.head:
            must.append(offset + low)
    elif not interval.track and interval.leg.destination == leg.destination:
        end, low, high = offset + leg.length, interval.low - length, interval.high - length
        named = own and train.bound_in and train.platform and interval.platform
        if named and interval.platform != train.platform:
            return
        if interval.leg.origin == leg.origin:
            must += [end + low if own else max(end + low, offset)] * (end + high >= train.tail)
            may.append(end + low)
        elif named:
            must += [end - high] * (end - low >= train.tail)
            may += [end + low, end - high]
        elif high > 0:
            may.append(end - high)


def holds_track(network, train, leg, track):
    """Whether a train locks a track against one that would run over `leg`."""
    if train.backing and train.lane == (leg.section, leg.origin, track):
        return True
    if train.leg and (train.leg.section, train.leg.origin, train.track) == (
        leg.section,
        leg.destination,
        track,
    ):
        return True
    if (
        train.leg
        and same_way(train.leg, leg)
        and train.track == track
        and "integrity" not in train.alarms
    ):
        return False
    return any(
        i.locks and (i.leg.section, i.leg.origin, i.track) == (leg.section, leg.destination, track)
        for i in intervals(network, train)
    )


def runs_into(network, trains, train, other):
    """Whether a train's head is for certain within another's extent."""
    if train is other or not train.leg or not is_out(train):
        return False
    queued = other.lane == train.lane and other.stage != "departure"
    if queued and is_before(trains, other, train) and train.head > other.safe_tail:
        return not side_by_side(train, other)
    if other.lane == (train.leg.section, train.leg.destination, train.track) and is_out(other):
        return train.head + other.head > train.leg.length
    exact = not any(t.held_at or t.left_at is not None for t in (train, other))
    platform = train.platform if exact and train.bound_in else None
    return any(
        (i.sure and i.track == train.track) or (platform and i.platform == platform)
        for i in intervals(network, other)
        if same_way(i.leg, train.leg) and i.low < train.head <= i.high
    )
