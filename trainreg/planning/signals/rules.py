"""Every distance, time and rate that the placement rules and the checks use."""

from typing import Any

import attrs

from trainreg import _checks
from trainreg.dynamics.braking import ServiceBrake, WorstCaseBrake
from trainreg.dynamics.stock import RollingStock
from trainreg.errors import InvalidValueError
from trainreg.units import KMH, PER_MILLE

# With the default times, these rates give the source's four stopping distances to a centimetre.
_SERVICE_RATE, _EMERGENCY_RATE = 0.797474, 0.9346
_FINEST_GRID = 1.0
_FARTHEST = 10_000.0


def _setting(default: float | None, unit: str, meaning: str, *, positive: bool = False) -> Any:
    metadata = {"unit": unit, "meaning": meaning, "positive": positive}
    return attrs.field(default=default, metadata=metadata)


@attrs.frozen(kw_only=True)
class Rules:
    """The settings of a signal layout, in SI units. None leaves one to be worked out.

    >>> rules, speed = Rules(), 25 / 3.6
    >>> worst = rules.worst_case_brake().distance(speed, gradient=-rules.worst_gradient)
    >>> round(worst, 2), round(rules.service_brake().distance(speed), 2)
    (77.66, 37.44)
    """

    exit_distance: float = _setting(6.0, "m", "From a platform's end to its exit signal")
    tip_distance: float = _setting(3.8, "m", "From a turnout's tip to its signal and counter")
    fouling_distance: float = _setting(10.0, "m", "The same from its fouling point")
    platform_length: float = _setting(120.0, "m", "Of a platform that states none", positive=True)
    platform_margin: float = _setting(
        5.0, "m", "How far short of a platform an emergency stop ends"
    )
    dwell: float = _setting(30.0, "s", "At a platform that states none")
    turnback_length: float = _setting(120.0, "m", "The least berth behind a turnback signal")
    turnback_margin: float = _setting(40.0, "m", "From the berth's end to the buffer signal")
    turnback_speed: float = _setting(25 * KMH, "km/h", "On a turnback track", positive=True)
    turnback_service_distance: float | None = _setting(
        None, "m", "The service stop from that speed; by default the brake's"
    )
    turnback_emergency_distance: float | None = _setting(
        None, "m", "The worst-case stop from that speed; by default the brake's"
    )
    reversing_time: float = _setting(30.0, "s", "To change ends, where a turnback states none")
    grid: float = _setting(10.0, "m", "Plain-line signals stand at multiples of it", positive=True)
    safety_distance: float = _setting(6.0, "m", "How far past a counter a tail frees the block")
    reaction_time: float = _setting(3.0, "s", "For a driver to act on an aspect")
    equipment_delay: float = _setting(2.0, "s", "From a block coming free to the new aspect")
    release_length: float = _setting(120.0, "m", "A longer platform block may get an extra counter")
    release_saving: float = _setting(5.0, "s", "The least that such a counter must save")
    overspeed_allowance: float | None = _setting(
        None, "km/h", "Over a curve's or turnout's limit; by default what the runaway adds"
    )
    tunnel_height: float = _setting(3.0, "m", "From the rail to a tunnel's roof", positive=True)
    tunnel_clearance: float = _setting(2.0, "m", "Free view beside the track", positive=True)
    open_clearance: float = _setting(5.0, "m", "The same outside tunnels", positive=True)
    eye_height: float = _setting(2.2, "m", "Of the driver, above the rail", positive=True)
    signal_height: float = _setting(2.0, "m", "Of a signal, above the rail", positive=True)
    service_rate: float | None = _setting(
        None, "m/s²", "By default 0.797, or the train's if that is less", positive=True
    )
    emergency_rate: float | None = _setting(
        None, "m/s²", "By default 0.935, less in proportion for such a train", positive=True
    )
    service_delay: float = _setting(0.493123, "s", "Before the service brake begins to act")
    build_up: float = _setting(1.1, "s", "For either brake to reach its rate")
    runaway_acceleration: float = _setting(1.0, "m/s²", "Of traction that fails at full power")
    runaway_time: float = _setting(0.934934, "s", "Until that traction is cut")
    coast_time: float = _setting(0.5, "s", "From then until the emergency brake begins to act")
    position_error: float = _setting(2.0, "m", "Added to the worst-case stop")
    roll_back: float = _setting(2.0, "m", "Likewise, for the train ahead")
    overhang: float = _setting(2.0, "m", "Likewise, for the body beyond the end axle")
    worst_gradient: float = _setting(
        30 * PER_MILLE, "‰", "The worst case runs down this, or the route's steepest if steeper"
    )

    def __attrs_post_init__(self) -> None:
        for field in attrs.fields(Rules):
            value = getattr(self, field.name)
            if value is None and field.default is None:
                continue
            check = _checks.positive if field.metadata["positive"] else _checks.non_negative
            value = check(value, f"the setting {field.name}")
            if value > _FARTHEST:
                raise InvalidValueError(f"the setting {field.name}, {value:g}, is far too large")
            object.__setattr__(self, field.name, value)
        if self.grid < _FINEST_GRID:
            raise InvalidValueError(
                f"the grid must be {_FINEST_GRID:g} m or more, not {self.grid:g}"
            )
        if max(self.eye_height, self.signal_height) >= self.tunnel_height:
            raise InvalidValueError("eye_height and signal_height must be less than tunnel_height")

    def service_brake(self, stock: RollingStock | None = None) -> ServiceBrake:
        """The brake with which a train stops at a red signal."""
        rate = self.service_rate or _SERVICE_RATE * _strength(stock)
        return ServiceBrake(rate, delay=self.service_delay, build_up=self.build_up)

    def worst_case_brake(self, stock: RollingStock | None = None) -> WorstCaseBrake:
        """The stop of a train whose traction runs away just as it should brake."""
        return WorstCaseBrake(
            self.emergency_rate or _EMERGENCY_RATE * _strength(stock),
            runaway_acceleration=self.runaway_acceleration,
            runaway_time=self.runaway_time,
            coast_time=self.coast_time,
            build_up=self.build_up,
            position_error=self.position_error,
            roll_back=self.roll_back,
            overhang=self.overhang,
        )

    def overrun_margin(self, stock: RollingStock | None = None) -> float:
        """The metres needed past a turnback's stop marker: the worst case less the service stop."""
        worst, service = self.turnback_emergency_distance, self.turnback_service_distance
        speed = self.turnback_speed
        if worst is None:
            worst = self.worst_case_brake(stock).distance(speed, gradient=-self.worst_gradient)
        if service is None:
            service = self.service_brake(stock).distance(speed)
        return max(0.0, worst - service)


def _strength(stock: RollingStock | None) -> float:
    return 1.0 if stock is None else min(1.0, stock.braking / _SERVICE_RATE)
