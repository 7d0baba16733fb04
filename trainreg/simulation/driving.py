"""A train that moves by its traction, and is driven to keep its times."""

from array import array
from bisect import bisect_right
from collections.abc import Callable, Sequence
from math import inf

from trainreg.control.simulation.course import Course, Limits
from trainreg.control.simulation.vehicle import Vehicle
from trainreg.dynamics import RollingStock
from trainreg.dynamics.course import Course as Forces
from trainreg.dynamics.following import ACCELERATE, HOLD, SHORT, Decision
from trainreg.network import Profile
from trainreg.simulation.performance import EASING, PERIOD, Performance
from trainreg.simulation.plan import Target

_STANDING = Decision(HOLD, 0.0, None, inf)
# Seconds: the longest between two looks at the clock, the error that is let pass, and the
# shortest between two points of the trace.
_LOOK_EVERY, _ON_TIME, _TRACE_EVERY = 180.0, 1.0, 15.0


class Resistance:
    """What the track takes from a train's acceleration, short of each of `ends`."""

    def __init__(self, stock: RollingStock, profile: Profile | None) -> None:
        self.ends, self.track, self.drag = [inf], [0.0], [0.0]
        if profile is not None:
            forces = Forces.over(stock, profile, 0.0, profile.end, spread=False)
            self.ends = [*forces.edges[1:-1].tolist(), inf]
            self.track = ((forces.gradient + forces.curve + forces.tunnel) / stock.inertia).tolist()
            self.drag = (forces.drag / stock.inertia).tolist()


class TimedVehicle(Vehicle):
    """It holds the speed that brings it to the next station on time, and when late its highest.

    It does not start before `held_until`. `on_check` hears when its authority, or with True a
    temporary limit, slows it, and `on_pace` when it chooses another speed. `trace` has its time and
    head in turn.
    """

    __slots__ = (
        *("_leg", "_look_at", "_origin", "_resistance", "_stops", "_targets", "cruise"),
        *(
            "held_until",
            "on_check",
            "on_pace",
            "performance",
            "starts",
            "stood_at",
            "stood_on",
            "trace",
        ),
    )

    def __init__(
        self,
        name: str,
        course: Course,
        hard: bool,
        on_alarm: Callable[[Vehicle, float], None],
        performance: Performance,
        resistance: Resistance,
        targets: Sequence[Target],
        origin: float,
    ) -> None:
        super().__init__(name, course, performance.stock.max_speed, hard, on_alarm)
        self.performance, self._resistance = performance, resistance
        self._targets, self._origin = targets, origin
        self._stops = {p for p, t in zip(course.posts[1:], targets, strict=True) if not t.speed}
        self._leg, self._look_at, self.cruise = -1, -inf, self.top_speed
        self.held_until = self.stood_at = self.stood_on = -inf
        # When it started from each place where it stood.
        self.starts: dict[float, float] = {}
        self.on_check: Callable[[bool], None] = lambda _: None
        self.on_pace: Callable[[], None] = lambda: None
        self.trace = array("d")

    def receive(self, wall: float, issued: float, limits: Limits) -> None:
        """It brakes at once, but no harder than usual, for what comes too late to be met.

        That is a new limit; or an authority that is cut back for a train on another track, while
        the controller cannot yet know which platform track this one will take.
        """
        if wall < self.wall:
            driver = self.course.driver
            stop = driver.incline.stop(self.speed, driver.service, self.head)
            wall = max(wall, min(stop + SHORT, self.wall))
        if limits:
            driver, slowing = (
                self.course.driver,
                {each[1:3] for each in self.temporary if each[0] == -inf},
            )
            known = {each[1:3] for each in self.temporary}
            limits = tuple(
                (-inf, *each[1:])
                if each[1:3] in slowing
                or (
                    each[1:3] not in known and driver.braking_point(self.speed, each[3]) < self.head
                )
                else each
                for each in limits
            )
        super().receive(wall, issued, limits)

    def _choose(
        self, now: float, hard: bool, wall: float, limit: float, braking_for: float | None
    ) -> Decision:
        head, speed, driver = self.head, self.speed, self.course.driver
        if not speed:
            if 0 <= wall - head <= SHORT + 0.05:
                return _STANDING
            if now < self.held_until:
                return Decision(HOLD, 0.0, None, self.held_until - now)
        if not speed or now >= self._look_at or head >= self.course.posts[self._leg + 1]:
            self._pace(now)
        wanted, resistance, law = min(limit, self.cruise), self._resistance, self.performance.power
        index = bisect_right(resistance.ends, head)
        track, drag = resistance.track[index], resistance.drag[index]
        power = law(speed, track, drag)
        if speed < wanted or power < 0:
            power = law(max(min(speed + power * PERIOD / 2, wanted), speed / 2), track, drag)
        allowed = wanted if wanted > speed else speed
        decision = driver.decide(hard, head, speed, wall, allowed, braking_for, max(power, 0.0))
        action, _, _, duration = decision
        if not speed and action is ACCELERATE:
            self.starts[head] = now
        if not speed or now >= self.trace[-2] + _TRACE_EVERY:
            self.trace.extend((now, head))
        if limit < self.cruise and self.temporary:
            self.on_check(True)
        if action is ACCELERATE:
            return decision
        if action is not HOLD or (speed < wanted - 0.5 and power > 0):
            if wall == self.wall and wall not in self._stops:
                self.on_check(False)
            return decision
        if speed and (speed > wanted + 1e-6 or power < 0):
            rate = min(
                -driver.service if speed > limit else -EASING * (speed > wanted + 1e-6), power
            )
            seconds = (speed - (wanted if speed > wanted + 1e-6 else 0.0)) / -rate
            return Decision(ACCELERATE, rate, None, min(seconds, duration, PERIOD))
        if speed < wanted - 1e-6:
            return decision
        self.cruising = True
        edge = min(resistance.ends[index], self.course.posts[self._leg + 1])
        duration = (min(driver.braking_point(speed, wall), max(edge, head + 1.0)) - head) / speed
        return Decision(HOLD, 0.0, None, min(duration, max(self._look_at - now, 1.0)))

    def _pace(self, now: float) -> None:
        posts, train, speed = self.course.posts, self.performance, self.speed
        leg = min(bisect_right(posts, self.head), len(self._targets)) - 1
        time, leave, loss, _ = self._targets[leg]
        metres, seconds = posts[leg + 1] - self.head, self._origin + time - now - loss
        self._look_at = now + min(max(seconds / 2, 5 * PERIOD), _LOOK_EVERY)
        cruise = min(self.cruise, train.top)
        taken, held = train.time(speed, cruise, metres, leave)
        if leg != self._leg or not speed or (held > 0 and abs(taken - seconds) > _ON_TIME):
            cruise = train.cruise(speed, metres, leave, seconds)
            # With no time to spare, or no room to hold a speed, it goes as fast as it can.
            late = train.time(speed, cruise, metres, leave)[0] > seconds + _ON_TIME
            self._leg, self.cruise = leg, self.top_speed if late else cruise
            self.on_pace()

    def _brake(self, now: float, end: float, rate: float) -> None:
        head, speed = self.head, self.speed
        super()._brake(now, end, rate)
        if not self.speed:
            self.stood_at = min(now + 2 * (self.head - head) / speed, end) if speed else now
            self.stood_on = self._draw_up()
            self.trace.extend((self.stood_at, self.stood_on))
