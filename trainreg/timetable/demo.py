"""A small railway of our own, for a first look.

                            North │ South
    Harbour ═ Mill ═ Junction ════╪════ Orchard ═ Lakeside ═ Capital     Coast: double track
                        └─ Quarry ─ Summit                               Valley: single track

Every half hour the express overtakes the local while it stands at Junction, both ways. The
Valley trains cross at Quarry.
"""

from collections.abc import Iterator

from trainreg.network import Line, Link, Network
from trainreg.timetable.model import Call, Service, Timetable

_COAST = [
    ("Harbour", "K0+000"),
    ("Mill", "K14+000"),
    ("Junction", "K31+500"),
    ("Orchard", "K62+000"),
    ("Lakeside", "K78+500"),
    ("Capital", "K96+000"),
]
_VALLEY = [("Junction", "K0+000"), ("Quarry", "K11+000"), ("Summit", "K24+000")]

# Class, first number, length, and minutes between trains; then each call's minutes past the hour.
_PATTERNS = {
    ("local", "L1", 120, 30): "Harbour 0, Mill 8-9, Junction 19-26, Orchard 42-43, Lakeside 52-53, "
    "Capital 63",
    ("express", "G1", 210, 30): "Harbour 12, Junction 23, Capital 55",
    ("freight", "F1", 650, 60): "Junction 29, Orchard 50, Lakeside 62-86, Capital 99",
    ("local", "L2", 120, 30): "Capital 5, Lakeside 15-16, Orchard 25-26, Junction 42-49, "
    "Mill 59-60, Harbour 68",
    ("express", "G2", 210, 30): "Capital 14, Junction 46, Harbour 57",
    ("branch", "V1", 60, 60): "Junction 24, Quarry 35-38, Summit 51",
    ("branch", "V2", 60, 60): "Summit 23, Quarry 36-37, Junction 48",
}


def demo_timetable() -> Timetable:
    """Two bureaus, a junction, a single-track branch, and trains from 06:00 to past midnight."""
    network = Network(
        [
            Line("Coast", _COAST, links=[Link("Junction", "Orchard", boundary=12_000)]),
            Line("Valley", _VALLEY, tracks=1),
        ],
        {
            "North": ["Harbour", "Mill", "Junction", "Quarry", "Summit"],
            "South": ["Orchard", "Lakeside", "Capital"],
        },
        name="Demo Railways",
    )
    return Timetable(network, _services())


def _services() -> Iterator[Service]:
    for (category, first, length, interval), pattern in _PATTERNS.items():
        for index, start in enumerate(range(6 * 60, 24 * 60, interval)):
            calls = []
            for station, minutes in map(str.split, pattern.split(", ")):
                times = [60.0 * (start + int(minute)) for minute in minutes.split("-")]
                calls.append(Call(station, times[0], times[-1]))
            name = f"{first[0]}{int(first[1:]) + 2 * index}"
            yield Service(name, calls, category=category, length=length)
