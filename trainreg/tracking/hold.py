"""Holds sightings until they are in order, and sets aside those whose date is beyond belief."""

from bisect import bisect_right
from collections.abc import Callable
from math import inf
from operator import itemgetter

from trainreg.tracking.sighting import Sighting

Held = tuple[float, Sighting]

# A sighting that is further ahead than NEAR of those before it may be misdated. One that is
# further than FAR either way is not applied until so many in a row agree.
NEAR, FAR = 1800.0, 6 * 3600.0
_WITNESSES_NEAR, _WITNESSES_FAR, _WITNESSES_AT_FLUSH = 3, 6, 2
_MOST_HELD, _MOST_LEAPING = 500_000, 100
# The plan bears out a gap up to this long. A longer one may be a wrong date, and as well on plan.
_LONGEST_NIGHT = 24 * 3600.0 - NEAR
# A clock that reads less than this is not the time of day.
_REAL_CLOCK = 1e9

_TIME = itemgetter(0)


class Hold:
    """`now` is the latest time that is believed. `refuse` hears of each sighting set aside.

    `expects` says whether the plan has a train where and when it is seen.
    """

    def __init__(
        self,
        seconds: float,
        clock: Callable[[], float],
        refuse: Callable[[Held, str], None],
        expects: Callable[[float, Sighting], bool],
    ) -> None:
        self.now = -inf
        # The last sighting to come of each train, while it is held.
        self.newest: dict[str, Held] = {}
        # The identities of the held entries that leapt ahead of those on both sides of them.
        self.suspects: set[int] = set()
        # How many more sightings a long leap needs to be sure, and whether one has been undone.
        self.unproven, self.has_gone_back = 0, False
        self._seconds, self._clock, self._refuse = seconds, clock, refuse
        self._near, self.far = max(NEAR, seconds), max(FAR, seconds)
        self._held: list[Held] = []
        self._leaping: list[Held] = []
        # Earlier leaps, which a leap elsewhere has cut short. A later sighting may bear one out.
        self._rivals: list[Held] = []
        self._noted, self._expects = 0, expects
        self._before_leap, self._since_leap = -inf, 0
        self._oldest, self._sort_at, self._sort_size = -inf, -inf, 0

    def add(self, at: float, sighting: Sighting) -> bool:
        """Returns whether it is worth asking what is `due`."""
        held = at, sighting
        if not -self.far <= at - self.now <= self._near:
            return self._leap(held)
        if self._leaping:
            self._break_off()
            self._drop_rivals()
        if at > self.now:
            self.now = at
        self._held.append(held)
        self.newest[sighting.train] = held
        if at < self._oldest:
            self._oldest = at
        # Sorting often would cost more than all the rest, so many wait a little longer.
        return (
            at - self._seconds >= self._oldest
            and (at >= self._sort_at or len(self._held) > self._sort_size)
        ) or len(self._held) >= _MOST_HELD

    def due(self, at: float) -> list[Held]:
        """Those that have been held long enough when a sighting of this time comes, in order."""
        self._sort_at = at + self._seconds / 8
        return self.until(at - self._seconds if len(self._held) < _MOST_HELD else at)

    def advance(self, to: float) -> list[Held]:
        """The caller's clock bears out a leap."""
        if any(-self.far <= at - to <= NEAR for at, _ in self._rivals):
            self._turn_to(to)
        if self._leaping and -self.far <= self._leaping[-1][0] - to <= NEAR:
            self._believe()
        return self.until(to - self._seconds)

    def until(self, at: float) -> list[Held]:
        held, newest = self._held, self.newest
        held.sort(key=_TIME)
        count = bisect_right(held, at, key=_TIME)
        due, self._held = held[:count], held[count:]
        self._since_leap += count
        self._oldest = held[count][0] if self._held else inf
        self._sort_size = len(self._held) + len(self._held) // 8
        if len(newest) > 2 * len(self._held):
            self.newest = {entry[1].train: entry for entry in self._held}
        return due

    def flush(self) -> list[Held]:
        """All that can be believed without hearing more."""
        if self._rivals and _witnesses(self._leaping) < _WITNESSES_AT_FLUSH:
            rivals = [*self._rivals, *self._leaping]
            self._turn_to(max(rivals, key=lambda held: self._support(held, rivals))[0])
        leaping = self._leaping
        if leaping and (
            _witnesses(leaping) >= _WITNESSES_AT_FLUSH or self._is_likely(leaping[0][0])
        ):
            self._believe()
        self._drop_rivals()
        self._set_aside(self._leaping[self._noted :])
        self._noted = len(self._leaping)
        due = self.until(self.now + self._near)
        self._set_aside(self._held)
        self._held, self.newest = [], {}
        return due

    def take(self, train: str) -> list[Held]:
        """One train's sightings, before their time."""
        self.newest.pop(train, None)
        taken = [e for e in self._held if e[1].train == train and id(e) not in self.suspects]
        gone = set(map(id, taken))
        self._held = [entry for entry in self._held if id(entry) not in gone]
        return sorted(taken, key=_TIME)

    def _leap(self, held: Held) -> bool:
        at, leaping = held[0], self._leaping
        first = leaping[-1] if leaping and self.now == -inf and not self._noted else None
        if first and self._is_next_on_plan(held, first[0]) and self._expects(*first):
            self._believe()
        elif leaping and abs(at - leaping[-1][0]) > self.far:
            self._turn_to(at)
        leaping = self._leaping
        leaping.append(held)
        near = 0 < at - self.now <= self.far
        needed = 2 if self.now == -inf else _WITNESSES_NEAR if near else _WITNESSES_FAR
        by_clock = abs(at - self._clock()) <= NEAR or abs(at - self._before_leap) <= self._near
        borne_out = by_clock or (self._is_next_on_plan(held, self.now) and not self._is_future(at))
        if borne_out or _witnesses(leaping) >= needed or len(leaping) > _MOST_LEAPING:
            self._believe()
            return True
        return False

    def _is_likely(self, at: float) -> bool:
        """Whether a leap that nothing bears out is no more than a quiet spell, or the start."""
        clock = self._clock()
        if self.now == -inf:
            return at < clock + 4 * FAR or clock < _REAL_CLOCK
        return 0 < at - self.now <= self.far and not self._is_future(at)

    def _is_next_on_plan(self, held: Held, after: float) -> bool:
        return self.far < held[0] - after < _LONGEST_NIGHT and self._expects(*held)

    def _is_future(self, at: float) -> bool:
        """Whether the sightings keep the clock's time, and this is well ahead of it."""
        clock = self._clock()
        return clock >= _REAL_CLOCK and abs(self.now - clock) <= NEAR and at > clock + NEAR

    def _support(self, held: Held, among: list[Held]) -> tuple[int, bool, bool]:
        agreeing = [other for other in among if abs(other[0] - held[0]) <= self.far]
        return _witnesses(agreeing), self._is_likely(held[0]), self._expects(*held)

    def _turn_to(self, at: float) -> None:
        """Put the present leap by, and take up any earlier one that was to about this time."""
        self._break_off()
        rivals = self._rivals
        self._leaping = [held for held in rivals if abs(held[0] - at) <= self.far]
        rivals = [held for held in rivals if abs(held[0] - at) > self.far]
        self._set_aside(rivals[:-_MOST_LEAPING])
        self._rivals = rivals[-_MOST_LEAPING:]

    def _drop_rivals(self) -> None:
        rivals, self._rivals = self._rivals, []
        self._set_aside(rivals)

    def _believe(self) -> None:
        leaping, self._leaping, self._noted = self._leaping, [], 0
        now = leaping[-1][0]
        before = self.now if now - self.now > self.far else -inf
        self.unproven = _WITNESSES_FAR if before > -inf and len(leaping) < _WITNESSES_FAR else 0
        if now < self.now:
            # Many old sightings in a row may only be late, unless they undo a leap or the start.
            undone = (
                abs(now - self._before_leap) <= self.far or self._since_leap <= 2 * _WITNESSES_FAR
            )
            self.has_gone_back = undone or now <= self._clock() + NEAR < self.now
            self._set_aside([entry for entry in self._held if entry[0] > now + self.far])
            self._held = [entry for entry in self._held if entry[0] <= now + self.far]
        if abs(now - self.now) > self.far:
            self._before_leap, self._since_leap = before, len(leaping)
        self.now = now
        self._drop_rivals()
        self._held += leaping
        self._oldest = -inf
        self.newest.update((entry[1].train, entry) for entry in leaping)

    def _break_off(self) -> None:
        """The sightings go on from before the leap. A short one may only have come early."""
        for place, held in enumerate(self._leaping):
            if place < self._noted:
                continue
            if 0 < held[0] - self.now <= self.far:
                self._held.append(held)
                self._oldest = min(self._oldest, held[0])
                self.suspects.add(id(held))
            else:
                self._rivals.append(held)
        self._leaping, self._noted = [], 0

    def _set_aside(self, entries: list[Held]) -> None:
        for held in entries:
            self.suspects.discard(id(held))
            gap = held[0] - self.now
            if self.now == -inf:
                self._refuse(held, "at a time that no other sighting bears out")
            else:
                span = (
                    f"{abs(gap) / 3600:.1f} h" if abs(gap) < 2e5 else f"{abs(gap) / 86400:.0f} days"
                )
                self._refuse(held, f"{span} {'after' if gap > 0 else 'before'} the other sightings")


def _witnesses(entries: list[Held]) -> int:
    """A repeat bears nothing out."""
    return len({(at, sighting.train) for at, sighting in entries})
