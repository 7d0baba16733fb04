"""Runs that cannot be made."""

from trainreg.errors import TrainregError
from trainreg.units import format_post


class RunError(TrainregError):
    """The train cannot make the run. `position` says where, in metres."""

    def __init__(self, message: str, position: float) -> None:
        super().__init__(message, places=[format_post(position)])
        self.position = position


class StallError(RunError):
    """The train comes to a stand under full power, or cannot start."""


class RunawayError(RunError):
    """The brakes cannot keep the train to a limit or bring it to a stop."""


def place(position: float) -> str:
    """Name a position for a message.

    >>> place(3210.4)
    'K3+210 (3,210 m)'
    """
    return f"{format_post(position)} ({position:,.0f} m)"
