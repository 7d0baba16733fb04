"""Moving-block control: how far and how fast each train may go.

On the ground, a `controller` asks the registry what is ahead, and `granting` turns that into each
train's `authority`, short of vehicles, of movements that the `interlocking` has granted to
others, and of `zones` without `admission`. What must last is in the registry's notes. On board,
 `Following` turns an authority into a decision. A `simulation` runs both.
"""

import sys

from trainreg.control.authority import Authority, Reason
from trainreg.control.controller import Controller, ZoneRequest
from trainreg.control.listing import Overview, overview
from trainreg.control.simulation import Incident, Motion, Simulation
from trainreg.control.two_trains import FollowResult, follow
from trainreg.control.zones import Zone, ZoneError, ZoneStatus
from trainreg.dynamics.following import Action, BrakeAlarm, Decision, Following, Mode
from trainreg.dynamics.separation import Separation, minimum_interval, safe_distance

# The first release's pickles look for the on-board classes here.
for _name in ("following", "separation"):
    sys.modules[f"{__name__}.{_name}"] = sys.modules[f"trainreg.dynamics.{_name}"]

__all__ = [
    "Action",
    "Authority",
    "BrakeAlarm",
    "Controller",
    "Decision",
    "FollowResult",
    "Following",
    "Incident",
    "Mode",
    "Motion",
    "Overview",
    "Reason",
    "Separation",
    "Simulation",
    "Zone",
    "ZoneError",
    "ZoneRequest",
    "ZoneStatus",
    "follow",
    "minimum_interval",
    "overview",
    "safe_distance",
]
