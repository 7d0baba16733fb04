"""Timetables and live feeds as registry commands."""
