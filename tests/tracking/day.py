"""A true day on a double line, and the untidy messages that tell of it.

    A ----- B ----- C ----- D ----- E ----- F        12 km apart; North has A to C

Stopping trains wait in a station for an express that would catch them before the next.
"""

from itertools import pairwise
from typing import NamedTuple

from trainreg import Line, Network, events
from trainreg.timetable import Service, Timetable
from trainreg.tracking import Sighting

STATIONS, SPACING, HEADWAY = "ABCDEF", 12_000, 120
NETWORK = Network(
    [Line("Coast", [(name, SPACING * i) for i, name in enumerate(STATIONS)])],
    bureaus={"North": list("ABC"), "South": list("DEF")},
)
START, YEAR = 1_700_006_400 + 6 * 3600, 365 * 86_400


class Call(NamedTuple):
    station: str
    arrival: float
    departure: float


def true_day(chance, trains=8):
    """Each train's calls. Expresses are given their paths first."""
    runs, taken = {}, {}
    for way, stations in (("d", STATIONS), ("u", STATIONS[::-1])):
        starts = [START + 600 * n + chance.randrange(240) for n in range(trains)]
        speeds = [chance.choice([20, 20, 50]) for _ in starts]
        for n in sorted(range(trains), key=lambda n: -speeds[n]):
            seconds, calls, arrival = SPACING / speeds[n], [], starts[n]
            for hop in pairwise(stations):
                leave = arrival + (60 if speeds[n] == 20 and calls else 0)
                for enters, ends in sorted(taken.setdefault(hop, [])):
                    if leave + seconds > ends - HEADWAY and leave < enters + HEADWAY:
                        leave = enters + HEADWAY
                taken[hop].append((leave, leave + seconds))
                calls.append(Call(hop[0], arrival if calls else leave, leave))
                arrival = leave + seconds
            runs[f"{way}{n}"] = [*calls, Call(stations[-1], arrival, arrival)]
    return runs


def plan_of(runs):
    midnight = START - 6 * 3600
    services = [
        Service(name, [(c.station, c.arrival - midnight, c.departure - midnight) for c in calls])
        for name, calls in runs.items()
    ]
    return Timetable(NETWORK, services)


def messages(runs, every=120):
    """Station events, and a post every so many seconds, in order of time."""
    told = []
    for name, calls in runs.items():
        for call, following in pairwise(calls):
            event = "pass" if call.arrival == call.departure and call != calls[0] else "departure"
            told.append(Sighting(name, call.departure, call.station, event))
            if following.arrival < following.departure or following == calls[-1]:
                told.append(Sighting(name, following.arrival, following.station, "arrival"))
            start, end = (NETWORK.post(c.station, "Coast") for c in (call, following))
            seconds = following.arrival - call.departure
            for gone in range(every // 2, int(seconds), every) if every else ():
                post = start + (end - start) * gone / seconds
                told.append(Sighting(name, call.departure + gone, line="Coast", post=post))
    return sorted(told, key=lambda sighting: sighting.at)


def untidy(told, chance, *, late=50, lost=0.3, repeated=0.2, misdated=0.03):
    """Each train's first and last message gets through, so that its whole run is known."""
    ends = {s.train: s for s in told}, {s.train: s for s in reversed(told)}
    sent = []
    for sighting in told:
        kept = any(end[sighting.train] is sighting for end in ends)
        if not kept and chance.random() < lost:
            continue
        at = sighting.at
        if not kept and chance.random() < misdated:
            error = chance.choice([YEAR, -YEAR, 86_400, -86_400, 3600])
            sighting = sighting._replace(at=at + error)
        for _ in range(1 + (chance.random() < repeated)):
            sent.append((at + chance.uniform(0, late), sighting))
    return [sighting for _, sighting in sorted(sent, key=lambda pair: pair[0])]


def true_order(runs):
    hops = [(b.arrival, a.station, b.station, n) for n, c in runs.items() for a, b in pairwise(c)]
    order = {}
    for _, origin, destination, name in sorted(hops):
        order.setdefault((origin, destination), []).append(name)
    return order


def listen(registry):
    """Fills a dict with the order in which trains come off each track."""
    order = {}

    def hear(event):
        order.setdefault((event.state.origin, event.state.destination), []).append(event.train_id)

    registry.subscribe(hear, events.ArrivalBegun)
    return order
