"""Trains as they truly are, and a judge of their positions. Nothing here imports trainreg.

A train measures along its own way: from the post of `stations[0]`, over `lanes`. A lane is
(line, origin, destination, track, length). What it *claims* is its vehicles, the run that it
cannot avoid, the authority that it has in hand, and any that it was sent since.
"""

from dataclasses import dataclass, field
from itertools import accumulate, combinations

# Within so many metres of a post, trains on different named platform tracks are side by side.
YARD = 1300
TOUCH = 1e-6


@dataclass
class Run:
    """Leave to go to `end`: with the head or, going `back`, with the tail."""

    lanes: list
    end: float
    back: bool = False
    issued: int = 0


@dataclass
class Call:
    """A train at one station. Once it is `in`, it stood with its head `berth` past the post."""

    station: str
    behind: str | None
    facing: str | None
    platform: str | None = None
    entered: bool = False
    berth: float = 0.0
    turned: bool = False


@dataclass
class Vehicle:
    name: str
    length: float
    calls: dict
    lanes: list = field(default_factory=list)
    head: float = 0.0
    speed: float = 0.0
    in_hand: Run | None = None
    running: Run | None = None
    # No authority that was issued before this is obeyed.
    heard: int = 0
    sent: list = field(default_factory=list)

    @property
    def tail(self):
        return self.head - self.length

    def post(self, index):
        return sum(lane[4] for lane in self.lanes[:index])

    def receive(self, run):
        if run.issued <= self.heard:
            return
        self.heard, self.in_hand, old = run.issued, run, self.running
        if old is None:
            return
        sign = -1 if old.back else 1
        front = self.tail if old.back else self.head
        stops_at = sign * min(sign * old.end, sign * front + self.speed * 20)
        goes_on = run.back == old.back and sign * run.end >= sign * stops_at
        self.running = run if goes_on else Run(old.lanes, stops_at, old.back)

    def report(self, number):
        """One that says that it stands will start again only on a later authority."""
        if not self.speed:
            self.in_hand, self.heard = None, number
        return self.head, self.speed

    def move(self, seconds, speed):
        if self.running is None:
            self.running = self.in_hand
        if (run := self.running) is None:
            return
        room = self.tail - run.end if run.back else run.end - self.head
        if room > TOUCH:
            astray = not run.back and run.lanes[: len(self.lanes)] != self.lanes
            assert not astray, f"{self.name} is sent astray"
            step = min(room, speed * seconds)
            self.head = round(self.head + (-step if run.back else step), 6)
            if run.back and len(self.lanes) > 1 and self.head < self.post(len(self.lanes) - 1):
                self.lanes.pop()
            while not run.back and len(run.lanes) > len(self.lanes) and self._is_out():
                self.lanes.append(run.lanes[len(self.lanes)])
        self.speed = speed if room > speed * seconds + TOUCH else 0.0
        self.running = run if self.speed else None

    def _is_out(self):
        index = len(self.lanes)
        call = self.calls.get(index)
        return self.head > self.post(index) + max(call.berth if call else 0.0, 0.0)

    def claims(self):
        """(lanes, low, high) for the vehicles, and for each run that leads anywhere."""
        found = [(self.lanes, self.tail, self.head)]
        self.sent = [run for run in self.sent if run.issued > self.heard]
        for run in filter(None, (self.running, self.in_hand, *self.sent)):
            if run.end < self.tail - TOUCH if run.back else run.end > self.head + TOUCH:
                found.append((run.lanes, min(run.end, self.tail), max(run.end, self.head)))
        return found


@dataclass
class Visit:
    """A claim as seen from one station's post."""

    call: Call
    coming: tuple | None
    going: tuple | None
    low: float
    high: float
    body: tuple
    back: bool

    @property
    def passes(self):
        berth = max(self.call.berth, 0.0)
        return self.going is not None and self.high > berth + TOUCH and self.low < -TOUCH

    @property
    def nears(self):
        """Whether it may come up to the post, and has not been taken into the station."""
        if self.back:
            return self.low < 1
        return not self.call.entered and self.high > -1 and self.low < -TOUCH

    @property
    def way_in(self):
        return (self.going[0], self.going[2], self.going[3]) if self.back else _way(self.coming)

    @property
    def roads(self):
        lanes = [self.going] * (self.passes or self.back) + [self.coming] * (not self.call.entered)
        return {(lane[0], lane[3]) for lane in lanes if lane}


def _way(lane):
    return lane and (lane[0], lane[1], lane[3])


def _parts(vehicle, grow):
    """Its claims as stretches of track, and as visits to stations."""
    stretches, visits = [], []
    for lanes, low, high in vehicle.claims():
        back, low, high = low < vehicle.tail, low - grow, high + grow
        posts = list(accumulate((lane[4] for lane in lanes), initial=0.0))
        near = {}
        for index, post in enumerate(posts):
            if low < post + YARD and high > post - YARD:
                coming, going = lanes[index - 1] if index else None, lanes[index : index + 1]
                call = vehicle.calls.get(index)
                if coming and (call is None or call.station != coming[2]):
                    call = Call(coming[2], coming[1], None)
                body = vehicle.tail - post, vehicle.head - post
                ends = low - post, high - post
                going = going[0] if going else None
                returns = back and going is not None
                near[index] = Visit(call, coming, going, *ends, body, returns)
        for index, lane in enumerate(lanes):
            start = max(vehicle.calls[index].berth, 0.0) if index in vehicle.calls else 0.0
            a, b = max(low - posts[index], start), min(high - posts[index], lane[4])
            if b > a:
                stretches.append((lane, a, b, near.get(index), near.get(index + 1)))
        visits += near.values()
    return stretches, visits


def _apart(one, other):
    return bool(one.call.platform and other.call.platform not in (None, one.call.platform))


def _is_track(one, other):
    return one is not None and ({*one[1:3]}, one[3]) == ({*other[1:3]}, other[3])


def _share_track(one, other):
    lane, a, b, start, end = one
    theirs, c, d, their_start, their_end = other
    if not _is_track(theirs, lane):
        return False
    opposed = lane[1] != theirs[1]
    if opposed:
        c, d, their_start, their_end = lane[4] - d, lane[4] - c, their_end, their_start
    low, high = max(a, c), min(b, d)
    if high - low <= TOUCH:
        return False
    for mine, its, within in [
        (start, their_start, high <= YARD),
        (end, their_end, low >= lane[4] - YARD),
    ]:
        if mine and its and within:
            # A train that goes out onto this track has left its platform track.
            inside = [v for v in (mine, its) if v.back or not _is_track(v.going, lane)]
            aside = [visit for visit in inside if visit.call.entered and not visit.back]
            if (aside and opposed) or (_apart(mine, its) and (aside or len(inside) == 2)):
                return False
    return True


def _overlap(a, b):
    return min(a[1], b[1]) - max(a[0], b[0]) > TOUCH


def _share_station(one, other):
    if one.call.station != other.call.station:
        return None
    if one.passes and other.passes and one.going[0] != other.going[0]:
        return "the points"
    if _apart(one, other):
        return None
    named = one.call.platform and other.call.platform
    for a, b in [(one, other), (other, one)]:
        if a.call.entered and not a.back and a.body[0] < max(a.call.berth, 0.0):
            body = a.body[0], min(a.body[1], max(a.call.berth, 0.0))
            claim = (b.low, min(b.high, max(b.call.berth, 0.0))) if not b.back else (b.low, b.high)
            same = (a.call.behind or (a.call.facing,)) == (b.call.behind or (b.call.facing,))
            opposite = a.call.behind is not None and a.call.behind == b.call.facing
            there = b.call.entered or b.nears
            beside = a.call.turned or b.back or (a.coming and b.coming and a.coming != b.coming)
            if same and there and _overlap(body, claim) and (named or (b.nears and not beside)):
                return "a standing train's track"
            if named and opposite and _overlap(body, (-claim[1], -claim[0])):
                return "a standing train's platform track"
    parallel = not named and len({line for line, _ in one.roads | other.roads}) == 1
    if parallel and one.roads.isdisjoint(other.roads):
        return None
    if one.nears and other.nears and one.way_in != other.way_in:
        return "the post"
    for a, b in [(one, other), (other, one)]:
        followed = b.nears and a.call.behind in (None, b.way_in[1])
        if a.passes and b.nears and not followed:
            return "the post"
    return None


def judge(vehicles, only=None):
    """What is wrong, if anything. With `only`, whether that train has 100 m clear all round."""
    parts = [(v, *_parts(v, 100 if v is only else 0)) for v in vehicles]
    for (a, stretches, visits), (b, theirs, their_visits) in combinations(parts, 2):
        if only not in (None, a, b):
            continue
        if any(_share_track(one, other) for one in stretches for other in theirs):
            return f"{a.name} and {b.name} claim one stretch of track"
        for one in visits:
            for other in their_visits:
                if what := _share_station(one, other):
                    return f"{a.name} and {b.name} claim {what} at {one.call.station}"
    return None
