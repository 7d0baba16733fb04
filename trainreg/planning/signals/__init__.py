"""Signals and axle counters for quasi-moving block (准移动闭塞): placed, checked and verified."""

from trainreg.planning.signals.design import Design, check_layout, lay_out
from trainreg.planning.signals.example import example_plan
from trainreg.planning.signals.findings import Finding, Rule
from trainreg.planning.signals.layout import Counter, Kind, Layout, Signal
from trainreg.planning.signals.placement import Bottleneck
from trainreg.planning.signals.plan import Edge, PlanError, Platform, TrackPlan, Turnback, Turnout
from trainreg.planning.signals.rules import Rules
from trainreg.planning.signals.verification import Hindrance, Trial

__all__ = [
    "Bottleneck",
    "Counter",
    "Design",
    "Edge",
    "Finding",
    "Hindrance",
    "Kind",
    "Layout",
    "PlanError",
    "Platform",
    "Rule",
    "Rules",
    "Signal",
    "TrackPlan",
    "Trial",
    "Turnback",
    "Turnout",
    "check_layout",
    "example_plan",
    "lay_out",
]
