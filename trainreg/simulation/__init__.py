"""What a timetable's trains would do under a signalling system.

A `simulator` makes a `plan` of `trips`, each with its `stock` and that stock's `performance`, and
with `platforms` in the stations. A `day` runs the plan on control's engine: trains `driving` to
their times under one of the `systems`, `dispatching` in the planned order, through `disturbances`.
It watches the `gaps`, and ends in an `outcome`. `capacity` compresses the plan.
"""

from trainreg.simulation.capacity import Occupancy
from trainreg.simulation.disturbances import Delay, SpeedRestriction, TrackClosure
from trainreg.simulation.outcome import Outcome, TrainOutcome
from trainreg.simulation.simulator import Simulator
from trainreg.simulation.systems import BlockSystem

__all__ = [
    "BlockSystem",
    "Delay",
    "Occupancy",
    "Outcome",
    "Simulator",
    "SpeedRestriction",
    "TrackClosure",
    "TrainOutcome",
]
