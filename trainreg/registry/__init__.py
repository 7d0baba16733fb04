"""Where every train is. Nothing here does I/O.

Each train is a node in exactly one `queue`: that of the trains standing in a station, or a
track's lane, whose ends are the departure and arrival `stages` of its two stations. Its place is
listed in the `index`, and its `extent` is marked on whatever else it covers. From extents alone
come `lookahead`, `alarms` and the direction lock. A controller's `notes` add `reservations`: the
track that authorities in use lead over.

Every command (`movement`, `reports`, `routes`, `station_work`, `recovery`, `track_work`,
`updating`, `overrides`) goes through the `core`. It checks, then makes `changes` to the `ledger`;
`queries` read that; subscribers and each `stream` hear `events`; and `invariants` says what must
always hold.
"""

from trainreg.registry import _load, events  # noqa: F401
from trainreg.registry.lookahead import Ahead
from trainreg.registry.registry import Registry
from trainreg.registry.reports import Report, ReportOutcome
from trainreg.registry.restrictions import Closure, TemporaryLimit
from trainreg.registry.state import Alarm, Stage, TrainState
from trainreg.registry.summary import BoundaryCount, Summary

__all__ = [
    "Ahead",
    "Alarm",
    "BoundaryCount",
    "Closure",
    "Registry",
    "Report",
    "ReportOutcome",
    "Stage",
    "Summary",
    "TemporaryLimit",
    "TrainState",
    "events",
]
