"""What a network derives from its lines: stations, sections, and legs to run over them."""

from attrs import field, frozen

from trainreg._checks import filled_in
from trainreg.network.line import NO_PLATFORMS, Direction, Platforms, Track


@filled_in(platforms=NO_PLATFORMS)
@frozen
class Station:
    """A station (车站). `bureau` is None in a network without bureaus.

    `platforms` has the usable length of each platform track, and is empty unless declared.
    """

    name: str
    bureau: str | None
    lines: tuple[str, ...]
    platforms: Platforms = field(default=NO_PLATFORMS, kw_only=True)


@frozen(cache_hash=True)
class Section:
    """The tracks between two neighbouring stations (区间).

    The first of `lines` owns it: `start` to `end` is that line's down direction, and so are the
    tracks' directions. Tracks are numbered from 1. `boundary` is the stated point at which the
    bureaus meet, in metres from `start`.
    """

    start: str
    end: str
    lines: tuple[str, ...]
    length: float
    tracks: tuple[Track, ...]
    boundary: float | None
    inferred: bool


@frozen(cache_hash=True)
class Leg:
    """A section as a train of one line runs over it, one way.

    `tracks` numbers those normally worked this way, and `reverse_tracks` those that allow it as
    reverse running. `boundary` is where the next bureau begins, in metres from `origin`, or None
    if both stations are of one bureau.
    """

    section: Section
    line: str
    origin: str
    destination: str
    direction: Direction
    length: float
    origin_post: float
    destination_post: float
    tracks: tuple[int, ...]
    reverse_tracks: tuple[int, ...]
    boundary: float | None

    def post(self, distance: float) -> float:
        """The line's post at `distance` metres from `origin`, kept between the two stations'."""
        if distance >= self.length:
            return self.destination_post
        span = self.destination_post - self.origin_post
        return self.origin_post + span * max(distance, 0.0) / self.length
