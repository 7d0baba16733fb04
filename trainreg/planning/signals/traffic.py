"""Trains driven in small steps of time under the signals' aspects, through a registry.

Nothing here comes from the placement's arithmetic. The registry says where the train ahead is;
that gives the occupied block and the two red signals behind it; and a driver brakes when the
service brake would only just stop the train at a red signal.
"""

from bisect import bisect_left, bisect_right
from math import inf

from trainreg.network import Line, Network
from trainreg.planning.signals.plan import SLACK
from trainreg.planning.signals.route import Route
from trainreg.planning.signals.stopping import STARTING_RANGE
from trainreg.registry import Registry
from trainreg.train import Train
from trainreg.units import GRAVITY

STEP = 0.5
# Short of the first signal, a driver keeps this many metres behind the train ahead.
_ON_SIGHT = 20.0
_LEAST_ACCELERATION = 0.05


class Road:
    """A route's signals, its fastest run, and a registry whose stations are the run's calls."""

    def __init__(self, route: Route, boundaries: list[float]) -> None:
        self.route, self.boundaries = route, boundaries
        run = route.run
        self.calls = [call.position for call in run.calls]
        self.departures = [call.departure for call in run.calls]
        self.stations = [str(number) for number in range(len(self.calls))]
        posts = [(name, at - run.start) for name, at in zip(self.stations, self.calls, strict=True)]
        self.registry = Registry(Network([Line("route", posts)]))
        self._times, self._heads = run.times.tolist(), run.positions.tolist()
        self._speeds = run.speeds.tolist()

    def scheduled(self, clock: float) -> tuple[float, float]:
        """Head and speed at a time of the fastest run."""
        index = bisect_right(self._times, clock)
        if index == len(self._times):
            return self._heads[-1], self._speeds[-1]
        elapsed, span = clock - self._times[index - 1], self._times[index] - self._times[index - 1]
        first = self._speeds[index - 1]
        speed = first + (self._speeds[index] - first) * elapsed / span
        return min(
            self._heads[index - 1] + (first + speed) / 2 * elapsed, self._heads[index]
        ), speed

    def stops_at(self, head: float, speed: float) -> float:
        route = self.route
        return route.service.curve(
            speed, start=head, gradient=route.profile, length=route.stock.length
        ).end

    def red_signal(self, head: float, tail: float) -> int | None:
        """The first signal past `head` that a train with this tail holds at red."""
        block = bisect_right(self.boundaries, tail - self.route.rules.safety_distance) - 1
        if block < len(self.boundaries) - 1:
            for index in (block - 1, block):
                if index >= 0 and self.boundaries[index] >= head - SLACK:
                    return index
        return None

    def waits_at(self, call: int, signal: float) -> bool:
        """Whether a train at this call stays there until the signal clears."""
        standing = call > 0 or not self.route.flying
        within = self.route.rules.exit_distance + STARTING_RANGE
        return standing and signal - self.calls[call] <= within


class Driver:
    """One train. While nothing hinders it, `clock` is its time along the fastest run."""

    def __init__(self, road: Road, name: str, due: float, leader: "Driver | None" = None) -> None:
        self.road, self.name, self.due, self._leader = road, name, due, leader
        self.head, self.speed = road.scheduled(0.0)
        self.clock: float | None = 0.0
        self.call = 0
        self.registered = self.gone = self._moving = False
        # The signals, by index, that it had to brake or wait for; -1 is the train ahead itself.
        self.held_by: dict[int, float] = {}
        self.times: list[float] = []
        self.heads: list[float] = []
        self._tails: list[tuple[float, float]] = []

    def step(self, now: float) -> None:
        """Move on to `now`, and tell the registry."""
        road = self.road
        if not self.registered:
            self._enter(now)
        if self.gone or now <= self.due or not self.registered:
            return
        span = min(STEP, now - self.due)
        tail = self._tail_seen(now)
        signal = road.red_signal(self.head, tail)
        limit = (
            tail - _ON_SIGHT
            if tail < road.boundaries[0] + road.route.rules.safety_distance
            else inf
        )
        limit = limit if signal is None else road.boundaries[signal]
        head, speed, clock = self._unhindered(span)
        if head > self.head and self._must_brake(head, speed, limit):
            self.held_by.setdefault(-1 if signal is None else signal, now)
            head, speed, clock = self._braked(span, limit, head, speed)
        self.head, self.speed, self.clock = head, speed, clock
        self._report(now)

    def _enter(self, now: float) -> None:
        """Appear at the start just before the first step, once there is room."""
        road, leader = self.road, self._leader
        rules = road.route.rules
        if now <= self.due - rules.equipment_delay - rules.reaction_time - 2 * STEP:
            return
        if leader is not None and not leader.gone:
            room = road.route.reach if road.route.flying else 0.0
            if not leader.registered or leader.head - road.route.stock.length - room <= self.head:
                if now > self.due:
                    self.held_by.setdefault(-1 if road.route.flying else 0, now)
                return
        train = Train(self.name, road.route.stock.length)
        road.registry.register(train, road.stations[0], direction="down", at=now)
        self.registered = True
        self._look(now)

    def _look(self, now: float) -> None:
        leader = self._leader
        ahead = None if leader is None or leader.gone else self.road.registry.train_ahead(self.name)
        self._tails.append((now, inf if ahead is None else self.head + ahead.gap))

    def watch(self, now: float) -> None:
        """Note where the registry has the train ahead, which has made its step."""
        if self.registered and not self.gone and self._leader is not None:
            self._look(now)

    def _tail_seen(self, now: float) -> float:
        """The tail that the aspects showed when the driver last had time to act on them."""
        rules = self.road.route.rules
        then = now - rules.equipment_delay - rules.reaction_time
        index = min(bisect_left(self._tails, (then, -inf)), len(self._tails) - 1)
        return self._tails[index][1]

    def _must_brake(self, head: float, speed: float, limit: float) -> bool:
        road = self.road
        if self.head <= road.calls[self.call] + SLACK and road.waits_at(self.call, limit):
            return True
        if limit - head > road.route.reach:
            return False
        halts = self.call + 2 < len(road.calls) or road.route.turnback is not None
        if halts and limit >= road.calls[min(self.call + 1, len(road.calls) - 1)] - SLACK:
            return False
        return road.stops_at(head, speed) > limit

    def _unhindered(self, span: float) -> tuple[float, float, float | None]:
        road = self.road
        if self.clock is not None:
            return *road.scheduled(self.clock + span), self.clock + span
        stock, run = road.route.stock, road.route.run
        rate = (stock.effort_at(self.speed) - stock.resistance_at(self.speed)) / stock.inertia
        rate -= GRAVITY * road.route.profile.slope(self.head) / stock.rotating_mass
        rate = min(max(rate, _LEAST_ACCELERATION), stock.max_acceleration or inf)
        speed = self.speed + rate * span
        head = min(self.head + (self.speed + speed) / 2 * span, road.calls[self.call + 1])
        if speed >= (fastest := run.speed_at(head)):
            return head, fastest, run.time_at(head)
        return head, speed, None

    def _braked(
        self, span: float, limit: float, head: float, speed: float
    ) -> tuple[float, float, float | None]:
        """Slow evenly towards a stop at `limit`, or stay standing."""
        if self.head <= self.road.calls[self.call] + SLACK and not self.speed:
            return self.head, 0.0, self.road.departures[self.call]
        room = limit - self.head
        if room <= self.speed * span / 2 or not self.speed:
            return max(self.head, min(limit, self.head + self.speed * span / 2)), 0.0, None
        slower = min(speed, self.speed - self.speed**2 / (2 * room) * span)
        return min(head, self.head + (self.speed + slower) / 2 * span), slower, None

    def _report(self, now: float) -> None:
        road, name, registry = self.road, self.name, self.road.registry
        while self.call + 1 < len(road.calls):
            if not self._moving and self.head > road.calls[self.call]:
                registry.begin_departure(name, road.stations[self.call + 1], at=now)
                registry.enter_section(name, at=now)
                self._moving = True
            if self.head < road.calls[self.call + 1] - 1e-9:
                break
            registry.begin_arrival(name, at=now)
            registry.enter_station(name, at=now)
            self.call, self._moving = self.call + 1, False
        registry.report(name, max(0.0, self.head - road.calls[self.call]), self.speed, now)
        self.times.append(now)
        self.heads.append(self.head)
        if self.clock is not None and self.clock >= road.route.run.time + road.route.hold:
            registry.retire(name, at=now)
            self.gone = True
