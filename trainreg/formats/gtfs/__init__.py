"""GTFS feeds and GTFS Realtime snapshots.

A static `feed` is read from its `archive`; `topology` finds the sections, and `schedule` makes a
day's timetable. Realtime `messages` get an `identity`, one of the `courses` and a spot on it
(`locate`), and `realtime` hands these to `trainreg.tracking`.
"""

from trainreg.formats.gtfs.archive import is_gtfs
from trainreg.formats.gtfs.polling import FetchError, fetch, poll
from trainreg.formats.gtfs.realtime import Realtime
from trainreg.formats.gtfs.schedule import read_gtfs
from trainreg.tracking.sighting import Note, Outcome

__all__ = ["FetchError", "Note", "Outcome", "Realtime", "fetch", "is_gtfs", "poll", "read_gtfs"]
