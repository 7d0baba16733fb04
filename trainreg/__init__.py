"""Where every train on a railway is, and which trains run just ahead of and behind it."""

from typing import TYPE_CHECKING

from trainreg import errors
from trainreg.errors import TrainregError
from trainreg.network import Direction, Line, Link, Network, Post, Track
from trainreg.registry import Alarm, Registry, Report, Stage, TrainState, events
from trainreg.registry.core import compiled
from trainreg.train import BrakeMode, Train

__all__ = [
    "Alarm",
    "BrakeMode",
    "Direction",
    "Line",
    "Link",
    "Network",
    "Post",
    "Registry",
    "Report",
    "Stage",
    "Track",
    "Train",
    "TrainState",
    "TrainregError",
    "compiled",
    "errors",
    "events",
    "open_registry",
]

if TYPE_CHECKING:
    from trainreg.journal import open_registry
else:

    def __getattr__(name):
        # Storage loads on first use, so that `import trainreg` loads nothing but the core.
        if name == "open_registry":
            from trainreg.journal import open_registry

            return open_registry
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
