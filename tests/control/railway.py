"""A ---- 5 km ---- B ---- 4 km ---- C ---- 6 km ---- D, and a branch from E to B."""

from trainreg import Line, Network, Registry, Train

STATIONS = [("A", 0), ("B", 5000), ("C", 9000), ("D", 15_000)]
BUREAUS = {"North": ["A", "B", "E"], "South": ["C", "D"]}


def network(tracks=2):
    branch = Line("Branch", [("E", 0), ("B", 3000)])
    return Network([Line("Main", STATIONS, tracks=tracks), branch], BUREAUS)


def railway(tracks=2):
    return Registry(network(tracks), clock=lambda: 0)


def put(registry, name, way, head, speed=20, length=200):
    registry.place(Train(name, length), *way, head=head, speed=speed, reason="test")


def stand(registry, name, station, direction="down", **options):
    registry.register(Train(name, 200), station, line="Main", direction=direction, **options)


def ends(controller, name, **options):
    """One train's (end, reason, cause), which must be the same whichever way it is asked for."""
    authority = controller.authority(name, **options)
    assert controller.authorities(**options)[name] == authority
    return round(authority.end, 2), authority.reason, authority.cause
