"""Lines, bureaus and timetables as tables."""
