"""A line as its owner declares it.

Nothing here refuses a value. `Network` judges all declarations together, so that one error can
name every fault.
"""

from collections.abc import Iterable, Mapping
from enum import StrEnum
from typing import Any, NoReturn, cast

from attrs import field, frozen

from trainreg import _checks
from trainreg.errors import InvalidValueError
from trainreg.network.profile import Profile


class Direction(StrEnum):
    """Down (下行) is the order in which a line lists its stations; up (上行) is the other way."""

    DOWN = "down"
    UP = "up"

    @property
    def opposite(self) -> "Direction":
        return Direction.UP if self is Direction.DOWN else Direction.DOWN


def _metres(value: float | str) -> float:
    try:
        return _checks.post(value, "a post")
    except InvalidValueError:
        return cast(float, value)


def _optional_metres(value: float | str | None) -> float | None:
    return None if value is None else _metres(value)


def _direction(value: Direction | str | None) -> Direction | None:
    return Direction(value) if value in ("down", "up") else cast(None, value)


def _listed(values: Any) -> tuple[Any, ...]:
    many = isinstance(values, Iterable) and not isinstance(values, str)
    return tuple(values) if many else (values,)


@frozen
class Track:
    """One track of a section.

    `direction` is the way it is normally worked, or None for both ways. A `reversible` track
    also takes a train the other way, if the train asks for it by number. An `inferred` track was
    added to fit a timetable, and is not known to exist.
    """

    direction: Direction | None = field(default=None, converter=_direction)
    reversible: bool = field(default=False, kw_only=True)
    inferred: bool = field(default=False, kw_only=True)


def _tracks(value: int | Iterable[Track]) -> int | tuple[Track, ...]:
    return tuple(value) if isinstance(value, Iterable) else value


def _optional_tracks(value: int | Iterable[Track] | None) -> int | tuple[Track, ...] | None:
    return None if value is None else _tracks(value)


class Platforms(dict[str, float | None]):
    """A station's platform tracks by name, with their usable lengths. It cannot be changed."""

    def _refuse(self, *_: object, **__: object) -> NoReturn:
        raise TypeError("a network cannot be changed; build another with the new platform tracks")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self))

    def __reduce__(self) -> tuple[Any, ...]:
        return Platforms, (dict(self),)


NO_PLATFORMS = Platforms()


def _platforms(value: Mapping[str, float | None] | Iterable[str] | None) -> Platforms:
    if isinstance(value, list | tuple) and all(isinstance(name, str) for name in value):
        value = dict.fromkeys(value)
    if isinstance(value, Mapping | None):
        return Platforms(value) if value else NO_PLATFORMS
    return cast(Platforms, value)


@_checks.filled_in(platforms=NO_PLATFORMS)
@frozen
class Post:
    """A station's place on a line, in metres or as 'K123+456'.

    `only` limits the station to one direction; the other runs past it in a section of its own.
    `up_position` is the post along the up track, where that is of another length.
    `platforms` declares the station's platform tracks (股道), each with its usable length (有效长)
    or None. A station on several lines has those that any of them declares.
    """

    station: str
    position: float = field(converter=_metres)
    only: Direction | None = field(default=None, converter=_direction, kw_only=True)
    up_position: float | None = field(default=None, converter=_optional_metres, kw_only=True)
    platforms: Platforms = field(default=NO_PLATFORMS, converter=_platforms, kw_only=True)


@frozen
class Link:
    """What differs about one section of a line, or a section that the station order lacks.

    `length` is the true length, where the posts have a gap or an overlap (短链, 长链).
    `boundary` is where the bureaus meet, in metres from `start`. Between stations that are not
    neighbours a link adds a section, on which `start` to `end` is down.
    """

    start: str
    end: str
    tracks: int | tuple[Track, ...] | None = field(
        default=None, converter=_optional_tracks, kw_only=True
    )
    length: float | None = field(default=None, kw_only=True)
    boundary: float | None = field(default=None, kw_only=True)
    inferred: bool = field(default=False, kw_only=True)


def _posts(values: Iterable[Post | tuple[str, float | str]]) -> tuple[Post, ...]:
    entries = _listed(values)
    return tuple(Post(*e) if isinstance(e, tuple | list) and len(e) == 2 else e for e in entries)


def _links(values: Iterable[Link]) -> tuple[Link, ...]:
    return _listed(values)


def _names(values: Iterable[str]) -> tuple[str, ...]:
    return _listed(values)


@frozen
class Line:
    """A line (线路): its stations in down order, each with its post.

    `tracks` holds for every section that no link says otherwise of: a list of `Track`, or a
    count. Counted tracks are worked down, up, down, up and so on, and an odd one out both ways;
    `reversible` allows reverse running on them all. `ring` is the post at which the line is back
    at its first station. `shares` names lines with which it has one section wherever both join
    the same two stations. A line that is not `linear` has only the sections in `links`.

    >>> Line("Coast", [("A", 0), ("B", "K12+500")]).stations[1].position
    12500.0
    """

    name: str
    stations: tuple[Post, ...] = field(converter=_posts)
    tracks: int | tuple[Track, ...] = field(default=2, converter=_tracks)
    reversible: bool = field(default=False, kw_only=True)
    ring: float | None = field(default=None, converter=_optional_metres, kw_only=True)
    links: tuple[Link, ...] = field(default=(), converter=_links, kw_only=True)
    shares: tuple[str, ...] = field(default=(), converter=_names, kw_only=True)
    linear: bool = field(default=True, kw_only=True)
    profile: Profile | None = field(default=None, kw_only=True)
