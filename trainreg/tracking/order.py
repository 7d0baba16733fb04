"""What sightings prove of the order of two trains in one section."""

from math import inf

from trainreg.tracking.run import Run

FASTEST = 140.0  # m/s
# Two clocks may differ by so many seconds, and whole minutes hide as much.
LEEWAY = 60.0

# One head must be this far past another to prove an overtake: metres, and for an estimate also a
# share of the section.
_MARGIN, _ESTIMATE_MARGIN = 50.0, 0.1
_AS_FAST = 1.2


def has_passed(run: Run, other: Run) -> bool:
    """Whether it was seen further on than the other, and no later. An estimate proves less."""
    if run.measured and other.measured:
        return run.head_at <= other.head_at and run.head > other.head + _MARGIN
    if run.step not in run.inside or other.step not in other.inside:
        return False  # The tracker's own reckoning proves nothing.
    doubt = max(_MARGIN, _ESTIMATE_MARGIN * run.way.legs[run.step >> 1].length)
    return run.head_at == other.head_at > -inf and run.head > other.head + doubt


def can_have_left(run: Run, by: float) -> bool:
    """Whether nothing says that it is still in the section where the registry has it."""
    step = run.step
    if (arrival := run.actual.get(step + 1)) is not None:
        return arrival <= by + LEEWAY
    seen, head = run.inside.get(step) or (run.actual.get(step, -inf), 0.0)
    if run.reached > step:
        return seen < by
    return seen < by and run.way.legs[step >> 1].length - head <= FASTEST * (by - seen)


def goes_first(other: Run, theirs: int, run: Run, step: int, at: float, lossy: bool) -> bool:
    """Whether the other train takes a section before this one, which enters it `at` that time."""
    if other.reached < theirs:
        return _has_gone_unseen(other, theirs, run, step, at, lossy)
    time = other.times.get(theirs, inf)
    if theirs in other.actual and step in run.actual and time != run.times[step]:
        return time < run.times[step]
    if _is_seen_ahead(other, theirs, run, step):
        return True
    return not _is_seen_ahead(run, step, other, theirs) and (
        time < at or (time == at and not other.step & 1 and other.time < run.time)
    )


def _has_gone_unseen(other: Run, theirs: int, run: Run, step: int, at: float, lossy: bool) -> bool:
    """Silence is taken for lost messages only if the train's arrival, or many others, were lost.

    It has gone if the plan has it first and it is overdue. Without a plan it has gone if the train
    behind is no faster, and so had no reason to pass.
    """
    pushed = other.step > other.reached and not other.step & 1
    if other.ended is not None or not (pushed or lossy):
        return False
    due, own = other.way.planned.get(theirs), run.way.planned.get(step)
    if due is None or own is None:
        came_first = other.times.get(theirs - 2, inf) < run.times.get(step - 2, -inf)
        return lossy and came_first and 0 < run.pace() <= _AS_FAST * other.pace()
    if other.step & 1 and not can_have_left(other, at):
        return False
    return due < own and max(due + max(other.delay or 0.0, 0.0), other.seen) < at


def _is_seen_ahead(run: Run, step: int, other: Run, theirs: int) -> bool:
    length = run.way.legs[step >> 1].length
    reached = [(run.latest.get(step + 1, inf), length), run.inside.get(step, (inf, 0.0))]
    short_of = [
        (other.actual.get(theirs + 1, -inf), length),
        other.inside.get(theirs, (-inf, 0.0)),
        (other.actual.get(theirs, -inf), 0.0),
    ]
    return any(
        time <= then and head >= there and (time, head) != (then, there)
        for time, head in reached
        for then, there in short_of
    )
