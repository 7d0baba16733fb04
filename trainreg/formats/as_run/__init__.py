"""Records of what trains really did: a module a format.

A `table` of planned and actual times, `darwin` and `digitraffic` give `journeys`, which bring their
own plan and network. `sightings` come as JSON lines or a table, and need a plan from elsewhere.
`source` knows each by its content, and a `session` feeds any of them to a tracker.
"""

from trainreg.formats.as_run.source import Recording, read_recording

__all__ = ["Recording", "read_recording"]
