"""Running-time curves for a replay: how a train spreads its time between two calls."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import attrs
import numpy as np

from trainreg.dynamics.errors import RunError
from trainreg.dynamics.running import run
from trainreg.dynamics.stock import RollingStock
from trainreg.dynamics.trajectory import Run
from trainreg.errors import InvalidValueError
from trainreg.network import Leg, Network
from trainreg.network.profile import Gradient, Profile

Curve = tuple[tuple[float, float], ...]

# A replay goes straight from point to point, so the speed changes by no more (m/s) between two.
_SPEED_STEP = 0.5
_STRETCHES = ("gradients", "curves", "tunnels", "limits")


class Pacer:
    """The `pace` of a `Replay`: each train's shortest run, stretched evenly to its timetable.

    `stock` is one train for all services, or a function of the service; where that gives None,
    the pace is even. A line without a profile is level and open. A call without a dwell is passed
    at speed, unless `stop_at_every_call`. Each curve is computed once.
    """

    def __init__(
        self,
        network: Network,
        stock: RollingStock | Callable[[Any], RollingStock | None],
        *,
        stop_at_every_call: bool = False,
    ) -> None:
        if not isinstance(network, Network) or not (
            isinstance(stock, RollingStock) or callable(stock)
        ):
            given = f"{type(network).__name__} and {type(stock).__name__}"
            raise InvalidValueError(f"a Pacer takes a Network and a RollingStock, not {given}")
        self._network, self._stock, self._every_call = network, stock, stop_at_every_call
        self._curves: dict[object, Curve] = {}

    def __call__(self, service: Any, legs: Sequence[Leg]) -> Curve | None:
        """Return (metres, share of the time gone) pairs over the legs between two calls."""
        stock = self._stock if isinstance(self._stock, RollingStock) else self._stock(service)
        if stock is None:
            return None
        calls, origin, destination = service.calls, legs[0].origin, legs[-1].destination
        stops = {
            call.station for call in calls if self._every_call or call.departure > call.arrival
        }
        stops |= {calls[0].station, calls[-1].station}
        first, last = (0.0 if station in stops else None for station in (origin, destination))
        key = stock, tuple(legs), first, last
        if key not in self._curves:
            try:
                shortest = run(stock, self._joined(legs), initial_speed=first, final_speed=last)
            except RunError as error:
                way = f"train {service.name!r} to {destination!r}, measured from {origin!r}"
                raise type(error)(f"{way}: {error}", error.position) from None
            self._curves[key] = _curve(shortest)
        return self._curves[key]

    def _joined(self, legs: Sequence[Leg]) -> Profile:
        """Return the track as the train meets it, from 0 and in true metres."""
        parts: dict[str, Any] = {name: [] for name in _STRETCHES}
        gone = 0.0
        for leg in legs:
            if profile := self._network.line(leg.line).profile:
                for name in _STRETCHES:
                    parts[name] += _along(leg, getattr(profile, name), gone)
            gone += leg.length
        return Profile(0.0, gone, **parts)


def _along(leg: Leg, stretches: Sequence[Any], gone: float) -> Iterator[Any]:
    """Yield the part of each stretch that lies on a leg, which begins `gone` metres on."""
    span = leg.destination_post - leg.origin_post
    for stretch in stretches if span else ():
        shares = sorted((post - leg.origin_post) / span for post in (stretch.start, stretch.end))
        start, end = (gone + leg.length * min(max(share, 0.0), 1.0) for share in shares)
        if start < end:
            turned = {"slope": -stretch.slope} if isinstance(stretch, Gradient) and span < 0 else {}
            yield attrs.evolve(stretch, start=start, end=end, **turned)


def _curve(shortest: Run) -> Curve:
    change = np.append(0.0, np.cumsum(abs(np.diff(shortest.speeds))))
    steps = np.interp(np.arange(_SPEED_STEP, change[-1], _SPEED_STEP), change, shortest.times)
    shares = np.unique((np.append(steps, shortest.times) / shortest.time).round(9)).tolist()
    return tuple((shortest.position_at(share * shortest.time), share) for share in shares)
