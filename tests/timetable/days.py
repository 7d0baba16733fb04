"""Small timetables in words. Stations are 10 km apart and times are minutes."""

from trainreg import Line, Network, Post, Registry, events
from trainreg.timetable import Call, Replay, Service, Timetable


def service(name, calls, later=0, **facts):
    """`calls` reads 'A 0, B 10-12', and a call may end in its platform."""
    made = []
    for station, minutes, *platform in map(str.split, calls.split(",")):
        times = [60 * (later + float(minute)) for minute in minutes.split("-")]
        made.append(Call(station, times[0], times[-1], platform="".join(platform) or None))
    return Service(name, made, **facts)


def line(stations="ABCD", tracks=2, name="L", **platforms):
    posts = [Post(s, 10_000 * n, platforms=platforms.get(s)) for n, s in enumerate(stations)]
    return Line(name, posts, tracks)


def replay_on(network, *services, **options):
    network = Network([network]) if isinstance(network, Line) else network
    return Replay(Timetable(network, services, **options))


def places(replay, at):
    states = replay.at(60 * at).trains()
    return {s.id: f"{s.origin}{s.destination}" if s.leg else s.station for s in states}


def played(replay, *kinds):
    """The events of these kinds in a day on which every train completes."""
    registry, found = Registry(replay.network), []
    registry.subscribe(found.append, *kinds or [events.Event])
    result = replay.run(registry=registry)
    assert (result.completed, registry.count(), registry.annotations()) == (result.trains, 0, {})
    return found
