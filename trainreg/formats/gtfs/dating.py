"""Whether to believe a snapshot's date, when it is far from that of the one before."""

from enum import Enum, auto

from trainreg.timetable.model import DAY

# Two times that are more seconds apart than this do not bear each other out.
_FAR = 3600.0


class Verdict(Enum):
    SOUND = auto()
    FUTURE = auto()  # this snapshot is dated too late
    BACK = auto()  # the one applied last was


class Dating:
    """A leap in time is believed when the clock, or the next snapshot, bears it out."""

    def __init__(self) -> None:
        # Where the feed's time stands if the snapshot applied last has it wrong.
        self._otherwise: float | None = None

    def judge(self, at: float, latest: float, clock: float) -> Verdict:
        """`latest` is the time that has been reached, or 0 at the start."""
        otherwise, self._otherwise = self._otherwise, None
        if not latest or abs(at - latest) <= _FAR:
            return Verdict.SOUND
        borne_out = otherwise is not None and 0 < at - otherwise <= _FAR
        if at < latest:
            if borne_out or at <= clock + _FAR < latest:
                return Verdict.BACK
            self._otherwise = at
        elif latest <= clock + _FAR < at and not borne_out:
            self._otherwise = at
            return Verdict.FUTURE
        elif at - latest > DAY:
            self._otherwise = latest
        return Verdict.SOUND
