"""The end of a run that is no longer heard of, or that proves to be misdated."""

from math import inf

from trainreg.tracking.hold import FAR
from trainreg.tracking.moves import Moves
from trainreg.tracking.overrides import take_out
from trainreg.tracking.run import Run
from trainreg.tracking.traffic import Traffic

# Logs of positions often drop a train at its last stop but one. It is waited for so many seconds
# beyond the time that it was due at its end.
_NEARLY_THERE = 300.0
_SLOWEST = 5.0  # m/s, for when a train without a plan is overdue


def take_out_silent(traffic: Traffic, moves: Moves, now: float, patience: float) -> None:
    """A train that the tracker did not register is left alone."""
    taken = False
    soonest = now - min(patience, _NEARLY_THERE)
    for run in [run for run in traffic.active if run.seen < soonest and run.own]:
        name, seen, last = run.id or run.name, run.seen, 2 * len(run.way.legs)
        reason = f"it has not been seen for {(now - seen) / 60:.0f} min"
        if _is_nearly_there(run) and (arrival := _due(run, last)) < soonest:
            traffic.note("finished", name, f"is taken to have arrived: {reason}")
            run.advance(last, 0.0, arrival, False)
            run.seen = seen
            run.latest.update((k, inf) for k, at in list(run.latest.items()) if at > seen)
            moves.follow(run)
            moves.end(run, arrival)
        elif (due := _due(run, run.reached + 1)) < now - patience:
            traffic.note("vanished", name, f"is taken out: {reason}")
            standing = not run.way.planned and not run.reached & 1
            moves.end(run, due + patience, None if standing else reason)
        else:
            continue
        traffic.end(run, seen, vanished=True)
        taken = True
    if taken:
        moves.run()


def take_out_misdated(traffic: Traffic, now: float) -> None:
    """Time has gone back from a leap. Runs that were seen after the leap begin afresh."""
    for run in [run for run in traffic.runs.values() if run.seen > now + FAR]:
        if run in traffic.active:
            reason = f"its sighting at {traffic.clock(run.seen)} proves to be misdated"
            traffic.note("misdated", run.id or run.name, f"is taken out: {reason}")
            take_out(traffic, run, now, reason)
        traffic.discard(run)
    traffic.now = now


def _is_nearly_there(run: Run) -> bool:
    way, last = run.way, 2 * len(run.way.legs)
    by_positions = run.reached not in run.actual or run.reached in run.inside
    stops = sum(2 * index > run.reached for index in way.stops)
    return last in way.planned and (
        run.step == last or (by_positions and run.reached > 0 and stops <= 2)
    )


def _due(run: Run, step: int) -> float:
    way = run.way
    if (planned := way.planned.get(step)) is not None:
        return max(planned + max(run.delay or 0.0, 0.0), run.seen)
    return run.seen + max(way.metres[min(step >> 1, len(way.legs))] - run.along, 0.0) / _SLOWEST
