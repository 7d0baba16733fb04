"""Keeps a registry in step with a live feed, whatever its format.

A feed says where trains are; a registry must hear how they got there. The follower finds each
train's way from where it was, and `Moves` gives the commands.
"""

from collections.abc import Collection, Iterable, Mapping

from attrs import define

from trainreg import _checks
from trainreg.registry import Registry, TrainState
from trainreg.timetable.live_model import Note, Outcome, Sighting, Spot
from trainreg.timetable.live_moves import Moves

# A feed may put a train this many steps (a station, a section) back for so many seconds before
# it is believed. Positions jitter, and predictions are revised. A measurement undoes an estimate at
# once.
_JITTER_STEPS, _JITTER_SECONDS = 2, 120.0
# Marks a train as the feed's, so that a follower of a reopened store takes it up again.
_MARK = "trainreg.live."


@define
class _Followed:
    seen: float | None = None
    last: Sighting | None = None
    behind_since: float | None = None
    missed: bool = False


class Follower:
    """A train that the feed stops naming is withdrawn after `patience` seconds."""

    def __init__(self, registry: Registry, *, patience: float = 60.0) -> None:
        self.registry = registry
        self.at = 0.0
        self._patience = _checks.non_negative(patience, "patience")
        self._trains = {name[len(_MARK) :]: _Followed() for name in registry.annotations(_MARK)}

    def __contains__(self, train_id: str) -> bool:
        return train_id in self._trains

    def last(self, train_id: str) -> Sighting | None:
        return self._trains[train_id].last if train_id in self._trains else None

    def restart(self, at: float, reason: str) -> None:
        """Withdraw the feed's trains, so that they can be placed again at an earlier time."""
        registry = self.registry
        with registry.batch():
            for name in self._trains:
                if name in registry:
                    registry.withdraw(name, reason=reason, at=max(at, registry.train(name).time))
                registry.annotate(_MARK + name, None, at=at)
        self.at, self._trains = 0.0, {}

    def apply(
        self,
        at: float,
        sightings: Iterable[Sighting],
        *,
        cancelled: Mapping[str, str] | None = None,
        keep: Collection[str] = (),
        lines: Collection[str] | None = None,
    ) -> Outcome:
        """Apply one snapshot as one batch.

        `cancelled` gives reasons by train. Trains in `keep` are still in the feed, with no new
        position. A snapshot that covers only some `lines` says nothing at once of the others.
        """
        registry, seen = self.registry, {sighting.train.id: sighting for sighting in sightings}
        cancelled = cancelled or {}
        with registry.batch():
            states = {name: registry.train(name) for name in self._trains if name in registry}
            now = max([at, self.at, *(state.time for state in states.values())])
            moves = Moves(registry, now)
            for name, state in states.items():
                if name in cancelled:
                    moves.withdraw(name, "cancelled", cancelled[name])
                elif name in seen:
                    self._plan(moves, state, seen[name])
                elif name not in keep:
                    self._miss(moves, name, lines is None or state.line in lines)
            for name, sighting in seen.items():
                if name not in states and name not in cancelled:
                    moves.add(sighting)
            moves.run()
            known = states.keys() | moves.done.keys()
            present = {name for name in known if name in registry}
            for name in sorted(present ^ self._trains.keys()):
                registry.annotate(_MARK + name, "followed" if name in present else None, at=now)
        self.at = now
        self._trains = {name: self._trains.get(name) or _Followed() for name in sorted(present)}
        for name, followed in self._trains.items():
            followed.last = moves.done.get(name, followed.last)
            if name in seen or name in keep:
                followed.seen, followed.missed = now, False
        placed = [name for name in seen if name in present and name not in moves.refused]
        return Outcome(at, tuple(placed), tuple(moves.notes))

    def _plan(self, moves: Moves, state: TrainState, sighting: Sighting) -> None:
        followed, name = self._trains[state.id], state.id
        step = _step_on(sighting, state, followed.last)
        back = 0 if step is None else step - sighting.spot.step
        since = followed.behind_since = (followed.behind_since or moves.at) if back > 0 else None
        disproved = sighting.spot.measured and followed.last and not followed.last.spot.measured
        brief = since is not None and moves.at - since < _JITTER_SECONDS
        if brief and back <= _JITTER_STEPS and not disproved:
            message = f"train {name!r} is held: the feed puts it a little behind where it was"
            moves.notes.append(Note("behind", name, message))
        elif step is not None and back <= 0:
            moves.advance(sighting, _as_far_as(sighting)[step // 2 :])
        elif step is None and (way := _joining(followed.last, sighting, state)):
            moves.advance(sighting, way)
        else:
            followed.behind_since = None
            cause = "off the way that it was on" if step is None else "behind where it was"
            moves.relocate(sighting, f"the feed puts it {cause}")

    def _miss(self, moves: Moves, name: str, covered: bool) -> None:
        """Feeds drop a train as it ends its run, so one that was nearly there has arrived."""
        followed = self._trains[name]
        followed.seen = followed.seen or moves.at
        silent, last = moves.at - followed.seen, followed.last
        given_up = silent >= self._patience
        if last and (covered or given_up) and last.spot.step >= max(2 * len(last.path) - 3, 0):
            end = last._replace(spot=Spot(len(last.path) - 1), platform=None, final=True)
            self._plan(moves, self.registry.train(name), end)
        elif given_up:
            moves.withdraw(name, "vanished", f"it has not been in the feed for {silent:.0f} s")
        elif covered and not followed.missed:
            followed.missed = True
            message = f"train {name!r} is missing from the feed, and stays where it was for now"
            moves.notes.append(Note("missing", name, message))


def _as_far_as(sighting: Sighting) -> tuple[str, ...]:
    """The path up to the station that the train is in, or is bound for."""
    return sighting.path[: (sighting.spot.step + 1) // 2 + 1]


def _step_on(sighting: Sighting, state: TrainState, last: Sighting | None) -> int | None:
    """Where on the sighting's path the registry has the train. A loop passes a place twice."""
    path = sighting.path
    here = (state.origin, state.destination) if state.leg else (state.station,)
    steps = [2 * i + len(here) - 1 for i in range(len(path)) if path[i : i + len(here)] == here]
    if last and last.path == path and last.spot.step in steps:
        return last.spot.step
    wanted = sighting.spot.step
    return min(steps, key=lambda step: (step > wanted, abs(step - wanted)), default=None)


def _joining(last: Sighting | None, sighting: Sighting, state: TrainState) -> tuple[str, ...]:
    """The way on along the earlier path and then the new one, which may list only what is left."""
    if last is None or (step := _step_on(last, state, last)) is None:
        return ()
    new = _as_far_as(sighting)
    passed = new[: sighting.spot.station + 1]
    for i in range((step + 1) // 2, len(last.path)):
        if last.path[i] in passed:
            return last.path[step // 2 : i] + new[passed.index(last.path[i]) :]
    return ()
