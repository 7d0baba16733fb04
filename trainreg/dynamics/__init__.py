"""How a train runs and brakes."""

from trainreg.dynamics.braking import (
    Brake,
    BrakingCurve,
    BrakingModel,
    CannotStopError,
    ServiceBrake,
    WorstCaseBrake,
    idle_time,
)
from trainreg.dynamics.descents import Descent
from trainreg.dynamics.energy import Energy, Forces
from trainreg.dynamics.errors import RunawayError, RunError, StallError
from trainreg.dynamics.pace import Pacer
from trainreg.dynamics.running import run
from trainreg.dynamics.stock import BrakeForce, RatedBrakes, RollingStock
from trainreg.dynamics.trajectory import Call, Phase, Run

__all__ = [
    "Brake",
    "BrakeForce",
    "BrakingCurve",
    "BrakingModel",
    "Call",
    "CannotStopError",
    "Descent",
    "Energy",
    "Forces",
    "Pacer",
    "Phase",
    "RatedBrakes",
    "RollingStock",
    "Run",
    "RunError",
    "RunawayError",
    "ServiceBrake",
    "StallError",
    "WorstCaseBrake",
    "idle_time",
    "run",
]
