"""Moving-block control: how far and how fast each train may go.

On the ground, a `controller` asks the registry what is ahead, and `granting` turns that into each
train's `authority`, short of vehicles and of `zones` without `admission`. What must last is in the
`notes`. On board, `following` turns an authority into a decision. A `simulation` runs both.
"""

from trainreg.control.authority import Authority, Reason
from trainreg.control.controller import Controller, ZoneRequest
from trainreg.control.following import Action, BrakeAlarm, Decision, Following, Mode
from trainreg.control.listing import Overview, overview
from trainreg.control.separation import Separation, minimum_interval, safe_distance
from trainreg.control.simulation import Incident, Motion, Simulation
from trainreg.control.two_trains import FollowResult, follow
from trainreg.control.zones import Zone, ZoneError, ZoneStatus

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
