"""Timetables and live feeds as registry commands.

A `model` timetable becomes `paths` over its network's `routes`, then the day's `runs`, each with
its `tracks`; a `player` gives the commands, and `replay` puts all that together. Readers use
`calls` to put rows in order, and `infer` and `complete` for what a source leaves unsaid.
"""

from trainreg.timetable.demo import demo_timetable
from trainreg.timetable.model import Call, Problem, Service, Timetable
from trainreg.timetable.player import Player
from trainreg.timetable.replay import Replay, ReplayResult
from trainreg.timetable.tracks import Conflict

__all__ = [
    "Call",
    "Conflict",
    "Player",
    "Problem",
    "Replay",
    "ReplayResult",
    "Service",
    "Timetable",
    "demo_timetable",
]
