"""The first release's pickles look for a feed's `Note` and `Outcome` here."""

from importlib import import_module


def __getattr__(name: str) -> object:
    if name not in ("Note", "Outcome"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module("trainreg.tracking.sighting"), name)
