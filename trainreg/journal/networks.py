"""A network to and from plain values. Reading checks nothing: it was sound in its day."""

from typing import Any, TypeVar

import attrs

from trainreg.network import Line, Link, Network, Post, Track
from trainreg.network.profile import Curve, Gradient, Profile, SpeedLimit, Stop, Tunnel

_Record = TypeVar("_Record")

_ON_A_PROFILE: dict[str, type] = {
    "gradients": Gradient,
    "curves": Curve,
    "tunnels": Tunnel,
    "limits": SpeedLimit,
    "stops": Stop,
}


def network_to_plain(network: Network) -> dict[str, Any]:
    """Fields that have their default value are left out."""
    lines = [
        attrs.asdict(line, filter=lambda field, value: value != field.default)
        for line in network.lines.values()
    ]
    return {"name": network.name, "lines": lines, "bureaus": dict(network.bureaus)}


def network_from_plain(plain: dict[str, Any]) -> Network:
    network = Network.__new__(Network)
    network._strict = False
    lines = [_line(**line) for line in plain["lines"]]
    Network.__init__(network, lines, plain["bureaus"], name=plain["name"])
    return network


def _line(*, stations: Any, links: Any = (), profile: Any = None, **rest: Any) -> Line:
    return Line(
        stations=[Post(**post) for post in stations],
        links=[Link(**_with_tracks(link)) for link in links],
        profile=profile and _profile(profile),
        **_with_tracks(rest),
    )


def _with_tracks(plain: dict[str, Any]) -> dict[str, Any]:
    if isinstance(plain.get("tracks"), list):
        return {**plain, "tracks": [Track(**track) for track in plain["tracks"]]}
    return plain


def _profile(plain: dict[str, Any]) -> Profile:
    lists: dict[str, Any] = {
        name: tuple(_unchecked(kind, item) for item in plain.get(name, ()))
        for name, kind in _ON_A_PROFILE.items()
    }
    return _unchecked(Profile, plain | lists)


def _unchecked(kind: type[_Record], plain: dict[str, Any]) -> _Record:
    record = object.__new__(kind)
    for field in attrs.fields(kind):  # type: ignore[arg-type]
        object.__setattr__(record, field.name, plain.get(field.name, field.default))
    return record
