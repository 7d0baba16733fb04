"""What the ground knows of one simulated train: its orders, and how far it has got with them."""

from collections.abc import Sequence
from math import inf

from trainreg.control.authority import Authority
from trainreg.control.simulation.vehicle import Vehicle
from trainreg.network import Leg, Network, Section
from trainreg.registry import Stage
from trainreg.train import Train

# One track of a section, whichever way it is run.
TrackKey = tuple[Section, int]


class Journey:
    """One train, on leg `index` of its course, which begins `offset` metres along it.

    Stations are counted from 0, so leg k leads from station k to station k + 1. By station,
    `dwells` has the seconds that it stands, or None where it runs through, and `platforms` the
    tracks that it may take, or None where there is no end to them. By leg, `tracks` has those that
    it may take.
    """

    __slots__ = (
        *("approach", "authority", "booked", "due", "dwells", "granted", "index", "legs", "name"),
        *("offset", "platform", "platforms", "posts", "reported", "routine_until", "stage"),
        *("stations", "through", "track", "tracks", "train", "vehicle", "waits"),
    )

    def __init__(
        self,
        train: Train,
        vehicle: Vehicle,
        dwells: Sequence[float | None],
        platforms: Sequence[Sequence[str] | None],
        tracks: Sequence[tuple[int, ...]],
        due: float,
        approach: float,
    ) -> None:
        self.train, self.name, self.vehicle = train, train.id, vehicle
        self.legs, self.posts = vehicle.course.legs, vehicle.course.posts
        self.stations = vehicle.course.stations
        self.dwells, self.platforms, self.tracks = dwells, platforms, tracks
        # When it may leave its station, and how many metres before one it needs its routes.
        self.due, self.approach = due, approach
        # None before it is registered, and after it is retired.
        self.stage: Stage | None = None
        self.index, self.offset = 0, 0.0
        # The furthest leg for which it has a route, with the track; and the furthest station at
        # which it has a platform track, with the name.
        self.booked, self.track = -1, 0
        self.platform = -1, ""
        # Whether a route is set through the station ahead.
        self.through = False
        # The time of its last report, and the furthest end of authority that it was ever sent.
        self.reported, self.granted = -inf, -inf
        self.authority: Authority | None = None
        # A head short of this calls for nothing but recording.
        self.routine_until = -inf
        # Why it was last refused a route: a closure, or trains of which one at least must move.
        self.waits: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return f"<Journey of {self.name!r}>"

    def reverses(self, station: int) -> bool:
        names = self.stations
        return 0 < station < len(self.legs) and names[station - 1] == names[station + 1]

    def is_single(self, leg: int) -> bool:
        """Whether every track that it may take on a leg is worked both ways."""
        tracks = self.legs[leg].section.tracks
        return all(tracks[number - 1].direction is None for number in self.tracks[leg])

    def has_entered(self, leg: int) -> bool:
        return self.index > leg or (
            self.index == leg and self.stage in (Stage.SECTION, Stage.ARRIVAL)
        )

    def place_in_words(self) -> str:
        here = self.stations[self.index]
        if self.stage in (Stage.SECTION, Stage.ARRIVAL):
            return f"between {here!r} and {self.stations[self.index + 1]!r}"
        return f"at {here!r}"


def to_home_signal(leg: Leg, home: float) -> float:
    """How far the controller lets a train go along a leg without an arrival route."""
    return leg.length - home if home < leg.length else leg.length / 2


def declared_platforms(network: Network, station: str, length: float) -> list[str] | None:
    """Those that a train fits, the shortest first; or the longest, if it fits none."""
    usable = {name: metres or inf for name, metres in network.stations[station].platforms.items()}
    if not usable:
        return None
    needed = min(length, max(usable.values()))
    return sorted((name for name in usable if usable[name] >= needed), key=usable.__getitem__)
