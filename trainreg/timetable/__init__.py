"""Timetables: their model, their checker, and their replay as registry commands.

Readers make a `model` timetable. They use `calls` to put rows in order, and `infer` and `complete`
for what a source leaves unsaid. `check` plans its day: each `itinerary` over the network's
`routes`, the `coupling` of services that are one train, their `paths`, the `passing` times, and the
`runs` with their `tracks` and `conflicts`. A `player` gives the commands in the order of `steps`,
and `replay` puts all that together. `courses` has the ways of live trains that leave their plan.
"""

from trainreg.timetable.conflicts import Conflict, ConflictGroup, group_conflicts
from trainreg.timetable.demo import demo_timetable
from trainreg.timetable.model import Call, Problem, Service, Timetable
from trainreg.timetable.player import Player, other_names
from trainreg.timetable.replay import Replay, ReplayResult

__all__ = [
    "Call",
    "Conflict",
    "ConflictGroup",
    "Player",
    "Problem",
    "Replay",
    "ReplayResult",
    "Service",
    "Timetable",
    "demo_timetable",
    "group_conflicts",
    "other_names",
]
