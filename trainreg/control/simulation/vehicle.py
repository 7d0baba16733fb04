"""A simulated train as it truly moves. It knows only the last authority that reached it."""

from bisect import bisect_right
from collections.abc import Callable
from math import inf, sqrt

from trainreg.control.simulation.course import Course, Limits
from trainreg.dynamics.following import ACCELERATE, EMERGENCY, HOLD, SERVICE, Decision

# A train that stands within this many metres of a station's post draws up to it.
_DRAW_UP = 2.0
_STANDING = Decision(HOLD, 0.0, None, inf)


class Vehicle:
    """Motion is exact: a step is cut wherever the decision, the slope or the brake changes."""

    __slots__ = (
        *(
            "aim",
            "called",
            "course",
            "cruising",
            "decision",
            "halted",
            "hard",
            "head",
            "heard",
            "name",
        ),
        *("on_alarm", "speed", "steady_until", "temporary", "top_speed", "until", "wall"),
    )

    def __init__(
        self,
        name: str,
        course: Course,
        top_speed: float,
        hard: bool,
        on_alarm: Callable[["Vehicle", float], None],
    ) -> None:
        self.name, self.course, self.top_speed = name, course, top_speed
        self.hard, self.on_alarm = hard, on_alarm
        # `aim` is the speed at the end of a spell of power.
        self.head = self.speed = self.aim = self.wall = 0.0
        self.decision = _STANDING
        self.halted = False
        # Whether it holds a speed that more authority would not raise.
        self.cruising = False
        # Those that came with the authority in hand.
        self.temporary: Limits = ()
        # When the authority in hand was issued, and when the brake was called.
        self.heard = -inf
        self.called: float | None = None
        # When the decision runs out, and until when the speed is sure not to change.
        self.until = self.steady_until = -inf

    def receive(self, wall: float, issued: float, limits: Limits) -> None:
        if issued > self.heard:
            changed = wall < self.wall if self.cruising else wall != self.wall
            if changed or limits != self.temporary:
                self.until = self.steady_until = -inf
            self.wall, self.heard, self.temporary = wall, issued, limits

    def halt(self, halted: bool) -> None:
        self.halted = halted
        self.until = self.steady_until = -inf

    def move(self, now: float, end: float) -> None:
        while now < end:
            if now >= self.until:
                self._decide(now)
            action, rate = self.decision[:2]
            stop = self.until if self.until < end else end
            if action is HOLD:
                self.head += self.speed * (stop - now)
            elif action is ACCELERATE:
                # Far from time 0, the clock is too coarse to bring it exactly to its speed.
                gain = self.aim - self.speed if stop == self.until else rate * (stop - now)
                self.head += (self.speed + gain / 2) * (stop - now)
                self.speed += gain
                if self.speed > self.top_speed - 1e-9:
                    self.speed = self.top_speed
                elif self.speed < 1e-9:
                    self.speed = 0.0
            else:
                self._brake(now, stop, rate)
                if not self.speed:
                    self.until = -inf
                    return
            now = stop

    def _decide(self, now: float) -> None:
        driver, was = self.course.driver, self.decision
        head, speed, wall, limit = self.head, self.speed, self.wall, self.top_speed
        if not speed:
            head = self._draw_up()
        change, for_limit = inf, False
        for start, clear, allowed, stand_in in self.course.limits + self.temporary:
            if head < start:
                change = min(change, start)
                if allowed < self.top_speed and stand_in < wall:
                    wall, for_limit = stand_in, True
            elif head < clear:
                change, limit = min(change, clear), min(limit, allowed)
        braking_for = None if self.called is None else now - self.called
        hard = self.hard and not for_limit
        self.cruising = False
        decision = self._choose(now, hard, wall, limit, braking_for)

        if speed and was.action is not HOLD and was.duration == inf:
            # It is braking to a stand, and only a harder brake takes over.
            if decision.action is not EMERGENCY and (
                decision.action is not SERVICE or decision.rate <= was.rate
            ):
                decision = was
            decision = decision._replace(duration=inf)
        elif self.halted and not decision.alarm:
            decision = Decision(SERVICE, driver.service, None, inf) if speed else _STANDING
        self.decision = decision
        self.cruising = self.cruising and decision.action is HOLD
        if decision.alarm and (decision.alarm, decision.action) != (was.alarm, was.action):
            self.on_alarm(self, now)

        duration = decision.duration
        if change < inf and speed:
            duration = min(duration, max((change - head) / speed, 0.05))
        self.until = now + duration
        if decision.action is ACCELERATE:
            self.aim = speed + decision.rate * duration
        self.steady_until = self.until if decision.action is HOLD else -inf
        if decision.action is HOLD or decision.action is ACCELERATE:
            self.called = None
        elif self.called is None:
            self.called = now

    def _choose(
        self, now: float, hard: bool, wall: float, limit: float, braking_for: float | None
    ) -> Decision:
        """Run as fast as is allowed."""
        driver, head, speed = self.course.driver, self.head, self.speed
        decision = driver.decide(hard, head, speed, wall, limit, braking_for, driver.power)
        if decision.action is HOLD and speed >= limit > 0:
            # There is nothing to decide before the braking point, unless the authority shrinks.
            self.cruising = True
            return Decision(HOLD, 0.0, None, (driver.braking_point(speed, wall) - head) / speed)
        return decision

    def _draw_up(self) -> float:
        posts = self.course.posts
        index = bisect_right(posts, self.head)
        if index < len(posts) and posts[index] <= min(self.head + _DRAW_UP, self.wall):
            self.head = self.head if self.halted else posts[index]
        return self.head

    def _brake(self, now: float, end: float, rate: float) -> None:
        driver = self.course.driver
        idle = driver.emergency_idle if self.decision.action is EMERGENCY else driver.idle
        biting = min(max((self.called or 0.0) + idle, now), end)
        head, speed, left = self.head + self.speed * (biting - now), self.speed, end - biting
        ends, drags = driver.incline.ends, driver.incline.drags
        while left > 0 and speed:
            index = bisect_right(ends, head)
            # A light brake is made up to what holds the speed downhill.
            slowing = max(rate + drags[index], 0.0)
            time = left if slowing * left < speed else speed / slowing
            run, room = (speed - slowing * time / 2) * time, ends[index] - head
            if run <= room:
                head, speed = head + run, max(speed - slowing * left, 0.0)
                break
            reached = sqrt(max(speed * speed - 2 * slowing * room, 0.0))
            head, speed, left = ends[index], reached, left - 2 * room / (speed + reached)
        self.head, self.speed = head, speed if speed > 1e-6 else 0.0
