"""Every distance, time and rate that the placement rules and the checks use."""

from typing import Any

import attrs

from trainreg import _checks
from trainreg.dynamics.braking import ServiceBrake, WorstCaseBrake
from trainreg.dynamics.stock import RollingStock
from trainreg.dynamics.stopping import mean_braking
from trainreg.errors import InvalidValueError
from trainreg.units import KMH, PER_MILLE

# For no train in particular. With the default times, they give the thesis's stopping distances.
_SERVICE_RATE, _EMERGENCY_RATE = 0.797474, 0.9346
_BRAKE_TIMES = ("service_delay", "build_up", "runaway_acceleration", "runaway_time", "coast_time")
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
    service_rate: float | None = _setting(None, "m/s²", "By default the train's", positive=True)
    emergency_rate: float | None = _setting(
        None, "m/s²", "By default the train's, or failing that its service rate", positive=True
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
        own = self._own(stock)
        rate = self.service_rate or (_service_rate(stock) if stock else _SERVICE_RATE)
        delay = own.get("service_delay", self.service_delay)
        return ServiceBrake(rate, delay=delay, build_up=self.build_up)

    def worst_case_brake(self, stock: RollingStock | None = None) -> WorstCaseBrake:
        """The stop of a train whose traction runs away just as it should brake."""
        own = self._own(stock)
        default = _service_rate(stock) if stock else _EMERGENCY_RATE
        if stock and stock.has_default_brakes:
            default = self.service_rate or default
        return WorstCaseBrake(
            self.emergency_rate or own.get("emergency_rate", default),
            runaway_acceleration=self.runaway_acceleration,
            runaway_time=own.get("runaway_time", self.runaway_time),
            coast_time=own.get("coast_time", self.coast_time),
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

    def brake_defaults(self, stock: RollingStock) -> tuple[str, ...]:
        """The brakes' settings that neither these rules nor the train give."""
        names = ["service_rate"] * stock.has_default_brakes + ["emergency_rate", *_BRAKE_TIMES]
        own = self._own(stock)
        return tuple(name for name in names if self._is_default(name) and name not in own)

    def _own(self, stock: RollingStock | None) -> dict[str, float]:
        """What the train's rated brakes give for the settings that are left at their defaults."""
        if stock is None or (rated := stock.rated_brakes) is None:
            return {}
        # A brake that builds up evenly is as good as one that comes fully on halfway through.
        half = self.build_up / 2
        cut = rated.cut_off_time if self._is_default("runaway_time") else self.runaway_time
        values = {
            "emergency_rate": rated.emergency,
            "service_delay": max(rated.service_time - half, 0.0),
            "runaway_time": cut,
            "coast_time": max(rated.emergency_time - cut - half, 0.0),
        }
        return {name: value for name, value in values.items() if self._is_default(name)}

    def _is_default(self, name: str) -> bool:
        return bool(getattr(self, name) == attrs.fields_dict(Rules)[name].default)


def _service_rate(stock: RollingStock) -> float:
    rated = stock.rated_brakes
    return min(mean_braking(stock), rated.service if rated else stock.braking)
