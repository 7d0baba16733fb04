"""Files to and from timetables, networks and trains: a module or a folder a format."""

from importlib import import_module
from typing import TYPE_CHECKING

__all__ = ["read_network", "read_timetable", "train_rows", "write_tables", "write_trains"]

_HOMES = {
    "read_timetable": "source",
    "train_rows": "results",
    "write_trains": "results",
    "read_network": "tables",
    "write_tables": "tables",
}

if TYPE_CHECKING:
    from trainreg.formats.results import train_rows, write_trains
    from trainreg.formats.source import read_timetable
    from trainreg.formats.tables import read_network, write_tables
else:

    def __getattr__(name):
        # Each format loads on first use, with the libraries that it needs.
        if name in _HOMES:
            return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
