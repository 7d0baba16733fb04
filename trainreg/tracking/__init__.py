"""What trains really did, from untidy messages.

A `sighting` waits in the `hold` until it is in order. Its `run` is found in the `plan`,
`placing` finds its spot on that run's `way`, and `weighing` decides whether to believe it. `moves`
gives the registry its commands, by what is known of the trains' `order`, and with `overrides` last.
`traffic` keeps the runs, until they end or fall into `silence`. From them come the `history`, the
`forecast` and each train's `progress`. A feed that lists all its trains comes in by `snapshots`.
"""

from trainreg.tracking.progress import Forecast, Progress, Punctuality, Timing
from trainreg.tracking.sighting import Note, Sighting
from trainreg.tracking.tracker import Tracker

__all__ = ["Forecast", "Note", "Progress", "Punctuality", "Sighting", "Timing", "Tracker"]
