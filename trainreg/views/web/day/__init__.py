"""The day's trains as `journeys`, whether they are running, over or still to come.

The `logbook` has what a registry's events tell. A timetable that is `played`, and trains that are
`tracked`, have a plan as well.
"""
