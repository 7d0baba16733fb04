"""Where every train on a railway is, and which trains run just ahead of and behind it."""

# Every name loads on first use, and `typing` is not imported. So the `trainreg` program is in
# charge of Ctrl-C at once, and its help does not wait for the core.
TYPE_CHECKING = False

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

_EXPORTED_FROM = {
    "errors": ("TrainregError",),
    "journal": ("open_registry",),
    "network": ("Direction", "Line", "Link", "Network", "Post", "Track"),
    "registry": ("Alarm", "Registry", "Report", "Stage", "TrainState", "events"),
    "registry.core": ("compiled",),
    "train": ("BrakeMode", "Train"),
}
_CORE = ("errors", "network", "registry", "train", "units")

if TYPE_CHECKING:
    from trainreg import errors
    from trainreg.errors import TrainregError
    from trainreg.journal import open_registry
    from trainreg.network import Direction, Line, Link, Network, Post, Track
    from trainreg.registry import Alarm, Registry, Report, Stage, TrainState, events
    from trainreg.registry.core import compiled
    from trainreg.train import BrakeMode, Train
else:

    def __getattr__(name):
        from importlib import import_module

        if name in _CORE:
            return import_module(f"{__name__}.{name}")
        for module, names in _EXPORTED_FROM.items():
            if name in names:
                value = globals()[name] = getattr(import_module(f"{__name__}.{module}"), name)
                return value
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__():
        return sorted({*globals(), *__all__, *_CORE})
