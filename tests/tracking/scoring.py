from bisect import bisect_right

from trainreg import Registry
from trainreg.tracking import Tracker


def forecast_errors(recording, every):
    """How many arrivals were 10 to 30 minutes ahead, at 30 s past each step of `every` seconds.

    With that come the mean absolute errors of the forecast, and of the plan plus the delay.
    """
    tracker, sightings = Tracker(Registry(recording.network)), recording.sightings
    for plan in recording.plans:
        tracker.add_plan(plan)
    times = [sighting.at for sighting in sightings]
    arrivals = {(s.train, s.date, s.station): s.at for s in sightings if s.event != "departure"}
    own, carried, given = [], [], 0
    for now in range(int(times[0]) // every * every + 30, int(times[-1]), every):
        tracker.observe_many(sightings[given : (given := bisect_right(times, now))])
        tracker.flush()
        tracker.advance(now)
        for train in tracker.delays():
            for point in train.forecast:
                actual = arrivals.get((train.state.service, train.day, point.station), 0)
                if 600 <= actual - now <= 1800:
                    own.append(abs(point.arrival - actual))
                    carried.append(abs(point.planned_arrival + train.delay - actual))
    return len(own), sum(own) / len(own), sum(carried) / len(own)
