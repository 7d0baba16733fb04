"""An invented metro line that has one of everything: the template for a workbook."""

from trainreg.network.line import Direction
from trainreg.network.profile import Profile
from trainreg.planning.signals.plan import Edge, Platform, TrackPlan, Turnback, Turnout, cropped
from trainreg.units import KMH, PER_MILLE

_GRADIENTS = [
    (800, 1300, -22),
    (1300, 1900, 18),
    (2400, 3200, 4),
    (4500, 5000, 26),
    (5000, 5200, -8),
]
_LIMITS = [(0, 800, 40), (800, 1150, 80), (1150, 1500, 70), (1500, 4400, 80), (4400, 4750, 65)]
_LIMITS += [(4750, 6200, 80), (6200, 7000, 40)]
_STATIONS = {"Harbour": 580, "Museum": 2100, "Market": 3700, "Stadium": 5350, "Hillside": 6420}
_NODES = {"D1": 340, "D2": 2950, "D3": 3900, "D4": 6740, "D5": 7000, "P1": 4000, "P2": 4220}
_NODES |= {"U0": 0, "U1": 260, "U2": 2880, "U3": 3900, "U4": 6660}
_EDGES = [
    ("west link", "U1", "D1"),
    ("down 1", "D1", "D2"),
    ("down 2", "D2", "D3"),
    ("down 3", "D3", "D4"),
    ("east tail", "D4", "D5"),
    ("east link", "D4", "U4"),
    ("up 1", "U4", "U3"),
    ("up 2", "U3", "U2"),
    ("up 3", "U2", "U1"),
    ("west tail", "U1", "U0"),
    ("crossover", "U2", "D2"),
    ("pocket in", "D3", "P1"),
    ("pocket", "P1", "P2"),
    ("pocket out", "P1", "U3"),
]
_TURNOUTS = [
    ("U1", "up 3", "west link"),
    ("U2", "up 2", "crossover"),
    ("D2", "down 1", "crossover"),
    ("D3", "down 3", "pocket in"),
    ("U3", "up 1", "pocket out"),
    ("P1", "pocket in", "pocket out"),
    ("D4", "down 3", "east link"),
]


def example_plan() -> TrackPlan:
    """Seven kilometres of double track, with five stations, a crossover and three turnbacks."""
    line = Profile(
        0,
        7000,
        gradients=[(start, end, slope * PER_MILLE) for start, end, slope in _GRADIENTS],
        curves=[(1150, 1500, 400), (4400, 4750, 350)],
        tunnels=[(0, 4900)],
        limits=[(start, end, speed * KMH) for start, end, speed in _LIMITS],
    )
    edges = [
        Edge(
            name,
            start,
            end,
            cropped(line, *sorted((_NODES[start], _NODES[end]))),
            direction=Direction.DOWN if _NODES[start] < _NODES[end] else Direction.UP,
        )
        for name, start, end in _EDGES
    ]
    return TrackPlan(
        edges,
        platforms=[
            Platform(name, edge.name, edge.offset(post), 120, dwell=30, speed=60 * KMH)
            for edge in edges
            for name, post in _STATIONS.items()
            if edge.name.startswith(("down", "up")) and edge.holds(edge.offset(post))
        ],
        turnouts=[
            Turnout(f"T{number}", *legs, tip=14, fouling=24, speed=30 * KMH)
            for number, legs in enumerate(_TURNOUTS, 1)
        ],
        turnbacks=[
            Turnback(edge.capitalize(), edge, reversing_time=30)
            for edge in ("west tail", "pocket", "east tail")
        ],
        name="Example line",
    )
