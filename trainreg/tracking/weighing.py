"""Whether to believe a sighting, and what it changes of its run."""

from datetime import date, datetime

from trainreg import _checks
from trainreg.errors import InvalidValueError, TrainregError, UnknownNameError
from trainreg.network import Leg
from trainreg.tracking.diversions import Detour, detour, lead_in, start_way, take_detour
from trainreg.tracking.hold import NEAR
from trainreg.tracking.moves import Moves
from trainreg.tracking.order import FASTEST, LEEWAY
from trainreg.tracking.placing import Placer, Site, Unplaced
from trainreg.tracking.run import Run
from trainreg.tracking.sighting import NoteKind, Sighting
from trainreg.tracking.traffic import KEPT_SECONDS, Traffic

# A position may be this many metres out.
_JITTER = 300.0
# A position that would have a train start so many seconds early is of its empty stock.
_TOO_EARLY = 600.0
# Positions must go on contradicting a train's place for so long before it is taken back.
_LASTING = 120.0
_MOST_WITNESSES = 5
# A train that comes back has turned in the next station if that needs at most this times its speed.
_HASTE = 1.5
# No run lasts for more days than this.
_LONGEST_RUN = 10
# A way that has no plan is cut to half of this many stations when it grows longer.
_LONGEST_WAY = 400


class Weigher:
    def __init__(self, traffic: Traffic, moves: Moves, placer: Placer) -> None:
        self.placer, self._traffic, self._moves = placer, traffic, moves

    def take(self, at: float, sighting: Sighting, suspect: bool = False) -> None:
        """Apply it or leave a note. One with a `suspect` date can only take a train forwards."""
        traffic, name, day, speed = self._traffic, sighting.train, sighting.date, sighting.speed
        try:
            if speed is not None and not (type(speed) is float and 0.0 <= speed < 1e3):
                sighting = sighting._replace(speed=_checks.non_negative(speed, "its speed"))
            if sighting.platform is not None:
                _checks.text(sighting.platform, "its platform")
            run = traffic.named.get(name)
            if run is None or not run.since <= at <= run.until or (day and day != run.day):
                run = self._identify(at, sighting)
            if run.reached < 0:
                self._first(run, at, sighting, suspect)
            else:
                self._next(run, at, sighting, suspect)
        except (Unplaced, UnknownNameError) as cause:
            traffic.note("unplaced", name, f"is not placed at {traffic.clock(at)}: {cause}")
        except (TrainregError, TypeError) as error:
            traffic.note("invalid", name, f"has a faulty sighting at {traffic.clock(at)}: {error}")

    def is_beyond(self, run: Run, at: float, sighting: Sighting) -> bool:
        """Whether a sighting is past the station that the train is in or bound for."""
        station = run.way.stations[(run.step + 1) >> 1]
        try:
            if sighting.station is not None:
                return sighting.station not in (station, run.way.stations[run.step >> 1])
            spot = self.placer.on_way(run, sighting, at)
        except (Unplaced, TrainregError, TypeError):
            return False
        return spot is None or spot[0] > (run.step + 1) & ~1

    def _identify(self, at: float, sighting: Sighting) -> Run:
        traffic, name = self._traffic, _checks.text(sighting.train, "its name")
        station = sighting.station if isinstance(sighting.station, str) else None
        day = _day(sighting.date)
        if day is None or not self._is_wrong_day(day, at, sighting, station):
            return traffic.identify(name, at, day, station)
        run = traffic.named.get(name)
        if run is None or run.booking or run.ended is not None:
            run = traffic.identify(name, at, None, station)
        text = f"which does not fit a run of {day}, so that date is set aside"
        self._note("misdated", run, sighting, at, text)
        return run

    def _is_wrong_day(self, day: date, at: float, sighting: Sighting, station: str | None) -> bool:
        """A run that is under way keeps its date, however late it is."""
        traffic, name = self._traffic, sighting.train
        last, today = traffic.named.get(name), traffic.plan.day_of(at)
        booking, _ = traffic.plan.find(name, at, day, station)
        key = (booking.service.name, booking.day, booking.start) if booking else (name, day)
        if traffic.runs.get(key) in traffic.active:
            return False
        if traffic.plan.rules_out(name, at, day, station):
            return not any(run.name == name and run.day == day for run in traffic.active)
        if booking:
            return False
        if today and not -1 <= (today - day).days <= _LONGEST_RUN:
            return True
        if last is None or last.booking or last.day in (day, None) or last not in traffic.active:
            return False
        # Without a plan, another day's run would not be just where this one has got to.
        here = Site(last.way.stations[last.reached >> 1])
        metres = self.placer.apart(here, self.placer.sites(sighting)[0])[0] - last.head_seen
        return abs(at - last.seen) <= NEAR and metres <= _reach(max(at, last.seen), last.seen)

    def _next(self, run: Run, at: float, sighting: Sighting, suspect: bool) -> None:
        spot = self.placer.on_way(run, sighting, at)
        if spot is not None:
            step, head = spot
            gained = run.way.metres[step >> 1] + head - run.along
            onward = step > run.reached or (step == run.reached and sighting.event is None)
            if onward and gained > -_JITTER and run.ended is None:
                if at > run.seen or step > run.reached or gained > _JITTER:
                    if gained <= FASTEST * (at - run.seen) or _can_reach(run, gained, at):
                        self._believe(run, at, sighting, step, head)
                    else:
                        self._doubt(run, at, sighting, suspect, _too_far(gained, at - run.seen))
                    return
            elif run.vanished and step >= run.reached and at > run.seen and not suspect:
                self._begin(run, at, sighting, step, head)
                return
            if self._is_past(run, at, sighting, step, gained):
                return
        elif at <= run.seen:
            self._precede(run, at, sighting)
            return
        if run.ended is not None and (suspect or not run.vanished) and sighting.event is None:
            self._note("finished", run, sighting, at, "after the end of its run")
        elif spot is not None and run.booking:
            self._doubt(run, at, sighting, suspect, ("behind", "behind where it was"))
        else:
            self._leave_way(run, at, sighting, suspect)

    def _believe(self, run: Run, at: float, sighting: Sighting, step: int, head: float) -> None:
        moves, event, way = self._moves, sighting.event, run.way
        if run.doubts:
            run.doubts = ()
        if at > self._traffic.now:
            self._traffic.now = at
        elif at < run.seen - NEAR:
            self._take_back_time(run, at)
        if event is not None:
            self._traffic.events += 1
            self._traffic.gaps += step - run.reached > 1 + (event == "pass")
            if event == "pass" and run.reached < step - 1:
                run.advance(step - 1, 0.0, at, True)
        run.advance(step, head, at, event is not None)
        if head:
            head = run.along - way.metres[step >> 1]
            run.inside[step] = at, head
            if step > run.queued:
                moves.follow(run)
            moves.report(run, head, sighting.speed, True)
        else:
            last = 2 * len(way.legs)
            if step > last and not (sighting.final or last in way.planned):
                self._set_out(run, sighting.line, sighting.towards)
            moves.follow(run)
            if not step & 1 and (event is None or run.speed or sighting.platform or run.inside):
                moves.stand(run, sighting.platform)
                if sighting.platform:
                    run.platform_at = at
            if step >= last and last in way.planned:
                self._end(run, at)
        if sighting.final and run.ended is None:
            self._end(run, at)

    def _take_back_time(self, run: Run, at: float) -> None:
        """It is further on at a much earlier time, so its later times were misdated."""
        traffic, wrong = self._traffic, run.seen
        for step in [step for step, time in run.times.items() if time > at]:
            run.actual.pop(step, None)
            run.times[step] = run.latest[step] = at
        run.seen = at
        if traffic.now == wrong:
            traffic.now = max(other.seen for other in traffic.active)
        text = f"was seen at {traffic.clock(wrong)}, which a sighting further on disproves"
        traffic.note("misdated", run.id or run.name, text)

    def _end(self, run: Run, at: float) -> None:
        self._traffic.end(run, at)
        self._moves.end(run, max(at, run.times.get(run.reached, at)))

    def _set_out(self, run: Run, line: str | None, towards: str | None) -> None:
        """It leaves the last station that is known of its way. It may have only one way to go."""
        way, routes = run.way, self.placer.routes
        here, line = way.stations[-1], way.legs[-1].line if way.legs else line
        leg: Leg | None
        if towards and (legs := routes.between(here, towards, line)):
            leg, sure = legs[0], True
        else:
            leg, sure = routes.onward(here, way.stations[-2] if way.legs else None, line)
        if leg is not None:
            way.extend([leg])
            run.supposed = -1 if sure else run.reached
        if len(way.stations) > _LONGEST_WAY:
            self._moves.run()
            cut = min(len(way.stations) // 2, max(run.step, 0) >> 1)
            run.relay(way.part(cut, len(way.legs)), -cut)

    def _first(self, run: Run, at: float, sighting: Sighting, suspect: bool) -> None:
        traffic, registry = self._traffic, self._traffic.registry
        if run.name in registry and run.name not in traffic.present:
            run.own = False
            traffic.adopt(run, registry.train(run.name))
            run.seen, run.seen_before = min(run.seen, at), -1e15
            self._next(run, at, sighting, suspect)
            return
        if 0 <= traffic.ended_before - at < KEPT_SECONDS or suspect:
            self.placer.sites(sighting)
            why = "before the tracker's restart" if not suspect else "out of turn, and never before"
            self._note("misdated" if suspect else "stale", run, sighting, at, why)
            return
        spot = self.placer.on_way(run, sighting, at) if run.booking else None
        if spot and spot[0] and sighting.station is None:
            early = (run.way.due(*spot) or at) - at
            if early > _TOO_EARLY or at < run.way.planned[1] - LEEWAY:
                self._note("waiting", run, sighting, at, "before its run has begun")
                return
        if spot:
            self._begin(run, at, sighting, *spot)
            return
        site, earlier = self.placer.sites(sighting)[0], run.doubts[0] if run.doubts else None
        if earlier:
            metres, facing = self.placer.apart(self.placer.sites(earlier[1])[0], site)
            if _JITTER / 10 < metres <= _reach(at, earlier[0]):
                self._begin(run, *earlier, *start_way(run, facing, earlier[1], self.placer))
                self._next(run, at, sighting, suspect)
                return
        if site.other is not None:
            goal = sighting.towards or (run.way.stations[-1] if run.booking else None)
            if goal is None:
                run.doubts, run.seen = [(at, sighting)], at
                self._note(
                    "waiting", run, sighting, at, "and the next sighting must show its direction"
                )
                return
            site = self.placer.apart(site, self.placer.sites(Sighting("", at, goal))[0])[1]
        self._begin(run, at, sighting, *start_way(run, site, sighting, self.placer))
        if traffic.plan and not run.booking:
            traffic.note("unknown", run.name, "is not in the plan, and is followed without one")

    def _begin(
        self,
        run: Run,
        at: float,
        sighting: Sighting,
        step: int,
        head: float,
        why: str | None = None,
    ) -> None:
        """Put it straight there. A train that is seen to leave a station starts in that station."""
        start = step if head else step & ~1
        run.begin(start, head, at)
        if sighting.event in ("arrival", "pass"):
            run.actual.setdefault(start, at)
        elif sighting.event and start not in run.actual:
            del run.times[start]
        self._traffic.start(run)
        self._moves.put(run, sighting.speed, True, why)
        self._believe(run, at, sighting, step, head)

    def _is_past(self, run: Run, at: float, sighting: Sighting, step: int, gained: float) -> bool:
        """Deal with a sighting of where the train has been, unless it must be there now."""
        if step > run.reached:
            # Only its end has come between: it leaves its last station.
            self._note("finished", run, sighting, at, "after the end of its run")
        elif sighting.event is None:
            if at > run.seen:
                if gained < -_JITTER or run.ended is not None:
                    return False
                run.seen = at
            elif at == run.seen and abs(gained) <= _JITTER:
                self._note("repeated", run, sighting, at, "once more")
            else:
                for k, too in ((step, 1), (step + 1, -1)):
                    if k not in run.actual and too * (run.times.get(k, at) - at) > 0:
                        run.retime(k, at)
                self._note("stale", run, sighting, at, "before its last sighting")
        elif (known := run.actual.get(step)) is not None and (
            0 <= at - known <= 5 * LEEWAY or (sighting.final and step == run.reached and at > known)
        ):
            self._note("repeated", run, sighting, at, "once more")
        elif run.fits(step, at, LEEWAY) and (known is None or at < known):
            self._record(run, at, sighting, step)
        elif at <= run.seen:
            self._note("misdated", run, sighting, at, "which its other times rule out")
            return True
        else:
            return False
        self._take_rest(run, at, sighting, step)
        return True

    def _take_rest(self, run: Run, at: float, sighting: Sighting, step: int) -> None:
        """A late or repeated sighting may be the first to give the platform, or to end the run."""
        if run.ended is not None:
            return
        here, platform = step == run.reached, sighting.platform
        if here and platform and not step & 1 and at >= run.platform_at:
            run.platform_at = at
            if platform != run.platform:
                self._moves.stand(run, platform)
        if sighting.final and here:
            self._end(run, max(at, run.seen))
        elif sighting.final:
            text = "as the end of its run, but has been seen further on and is still followed"
            self._note("stale", run, sighting, at, text)

    def _record(self, run: Run, at: float, sighting: Sighting, step: int) -> None:
        """An event that is heard of late."""
        for k in (step - 1, step) if sighting.event == "pass" else (step,):
            run.retime(k, at)
            run.actual[k] = run.latest[k] = at
        if step == run.reached and step not in run.inside:
            run.seen = at
        if step == run.step and step & 1:
            self._moves.check_entry(run)

    def _precede(self, run: Run, at: float, sighting: Sighting) -> None:
        """An older sighting off its way may be from before the first."""
        site = self.placer.sites(sighting)[0]
        if sighting.event and not run.booking and at <= min(run.times.values(), default=run.seen):
            self._moves.run()
            if lead_in(run, site.station, self.placer):
                step = int(sighting.event != "arrival")
                self._record(run, at, sighting, step)
                self._take_rest(run, at, sighting, step)
                if run.reached > 2 * len(run.way.legs) and run.ended is None:
                    self._set_out(run, None, None)
                    self._moves.follow(run)
                return
        self._note("stale", run, sighting, at, "off its way, and before its last sighting")

    def _leave_way(self, run: Run, at: float, sighting: Sighting, suspect: bool) -> None:
        found = detour(run, sighting, self.placer)
        if run.ended is not None and not run.vanished:
            self._doubt(run, at, sighting, suspect, ("finished", "after the end of its run"))
        elif found is None:
            self._doubt(run, at, sighting, suspect, ("jump", "where no route leads from its way"))
        elif found.turns and (suspect or not found.may_turn):
            self._doubt(run, at, sighting, suspect, ("behind", "behind where it was"))
        elif not _can_reach(run, found.metres, at):
            self._doubt(run, at, sighting, suspect, _too_far(found.metres, at - run.seen))
        else:
            self._divert(run, at, sighting, found)

    def _divert(self, run: Run, at: float, sighting: Sighting, found: Detour) -> None:
        planned = bool(run.way.planned)
        step, head = take_detour(run, found, sighting, self.placer, self._traffic, self._moves)
        if planned:
            self._note("diverted", run, sighting, at, "off its planned way, and is followed there")
        if run.ended is None:
            self._believe(run, at, sighting, step, head)
        else:
            self._begin(run, at, sighting, step, head)

    def _doubt(
        self, run: Run, at: float, sighting: Sighting, suspect: bool, why: tuple[NoteKind, str]
    ) -> None:
        """Set it aside, unless with those set aside just before it outweighs what is believed."""
        doubts = list(run.doubts)
        if not suspect and (at, sighting) not in doubts:
            if doubts and not self._follows(run, doubts[-1], (at, sighting)):
                doubts = []
            run.doubts = doubts = [*doubts[-_MOST_WITNESSES:], (at, sighting)]
            if self._is_borne_out(run, why[0]):
                self._give_in(run, doubts)
                return
        self._note(why[0], run, sighting, at, f"{why[1]}, and that is set aside")

    def _follows(
        self, run: Run, one: tuple[float, Sighting], other: tuple[float, Sighting]
    ) -> bool:
        placer = self.placer
        metres, _ = placer.apart(placer.sites(one[1])[0], placer.sites(other[1])[0])
        if other[0] < one[0] or metres > _reach(other[0], one[0]):
            return False
        first, second = (placer.on_way(run, sighting, at) for at, sighting in (one, other))
        return not (run.booking and first and second) or first < second

    def _is_borne_out(self, run: Run, kind: NoteKind) -> bool:
        (since, first), (at, last) = run.doubts[0], run.doubts[-1]
        if kind not in ("behind", "finished"):
            return len(run.doubts) > 1
        placer = self.placer
        if last.event is None:
            moved = placer.apart(placer.sites(first)[0], placer.sites(last)[0])[0]
            return (
                len(run.doubts) > 2
                and moved > _JITTER
                and (at - since >= _LASTING or len(run.doubts) > _MOST_WITNESSES)
            )
        spot = placer.on_way(run, last, at) if run.booking else None
        against = sum(step > spot[0] for step in run.actual) if spot else 1
        return len(run.doubts) > min(max(against, 1), _MOST_WITNESSES)

    def _give_in(self, run: Run, doubts: list[tuple[float, Sighting]]) -> None:
        (at, sighting), placer = doubts[0], self.placer
        spot, found = placer.on_way(run, sighting, at), None
        ahead = spot is not None and spot >= (run.reached, run.head_seen)
        # Positions that go on along its way, from further back, correct one that was wrong.
        goes_on = spot and not sighting.event and run.ended is None
        last = placer.on_way(run, doubts[-1][1], doubts[-1][0]) if goes_on else None
        keeps_way = spot and (run.booking or (last and last > spot))
        if not ahead and run.ended is None and not keeps_way:
            found = detour(run, sighting, placer)
        if spot and ahead and run.ended is None and (spot[0] > run.reached or not sighting.event):
            self._believe(run, at, sighting, *spot)
        elif found and (not found.turns or self._has_turned_in_station(run, found, doubts)):
            self._divert(run, at, sighting, found)
        else:
            self._moves.run()
            if not (spot and keeps_way):
                sites = (placer.sites(doubts[end][1])[0] for end in (0, -1))
                self._traffic.move(run, -1)
                spot = start_way(run, placer.apart(*sites)[1], sighting, placer)
            self._begin(run, at, sighting, *spot, "later sightings bear out that it is there")
        for at, sighting in doubts[1:]:
            self._next(run, at, sighting, True)

    def _has_turned_in_station(
        self, run: Run, found: Detour, doubts: list[tuple[float, Sighting]]
    ) -> bool:
        """One that was last seen in a section needs the time to go on to its end and come back."""
        (since, first), (at, last), placer = doubts[0], doubts[-1], self.placer
        if not _can_reach(run, found.metres, since):
            return False
        if run.reached not in run.inside:
            return True
        back = placer.apart(placer.sites(first)[0], placer.sites(last)[0])[0] / max(at - since, 1.0)
        before = (run.along - run.along_before) / max(run.seen - run.seen_before, 1.0)
        speed = max(back, before if run.seen_before < run.seen else 0.0, run.speed)
        if found.metres > _HASTE * speed * (since - run.seen):
            return False
        text = f"and is taken to have turned back at {run.way.stations[found.fork]!r}"
        self._note("diverted", run, first, since, text)
        return True

    def _note(self, kind: NoteKind, run: Run, sighting: Sighting, at: float, text: str) -> None:
        place = sighting.post if sighting.station is None else repr(sighting.station)
        if place is None:
            place = f"{sighting.latitude}, {sighting.longitude}"
        text = f"is seen at {place} at {self._traffic.clock(at)}, {text}"
        self._traffic.note(kind, run.id or run.name, text)


def _reach(at: float, since: float) -> float:
    """The most metres between two sightings. Whole minutes may each be a minute out."""
    return FASTEST * (at - since + (LEEWAY if at % 60 == since % 60 == 0 else 5.0)) + _JITTER


def _can_reach(run: Run, metres: float, at: float) -> bool:
    """Where it is dated before the last sighting, that one may be what is wrong."""
    if at >= run.seen and (run.own or run.seen_before > -1e15):
        return metres <= _reach(at, run.seen)
    return run.along + metres - run.along_before <= _reach(at, min(run.seen_before, run.seen))


def _too_far(metres: float, seconds: float) -> tuple[NoteKind, str]:
    if seconds < 0:
        return "misdated", "further on than it was at a later time"
    return "jump", f"{metres / 1000:.1f} km on after {seconds:.0f} s"


def _day(day: object) -> date | None:
    if isinstance(day, datetime):
        return day.date()
    if day is None or isinstance(day, date):
        return day
    try:
        return date.fromisoformat(day)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        raise InvalidValueError(f"its date must be a day such as 2024-01-31, not {day!r}") from None
