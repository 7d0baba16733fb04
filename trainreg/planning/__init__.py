"""Headway, the speed optimiser and signal layout."""

from trainreg.planning.example import heavy_haul
from trainreg.planning.headways import Band, Headway, Part, headway
from trainreg.planning.optimiser import Plan, optimise
from trainreg.planning.rules import Signalling, Stations, System
from trainreg.planning.scenario import Scenario, Speeds

__all__ = [
    "Band",
    "Headway",
    "Part",
    "Plan",
    "Scenario",
    "Signalling",
    "Speeds",
    "Stations",
    "System",
    "headway",
    "heavy_haul",
    "optimise",
]
