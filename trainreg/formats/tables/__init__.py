"""Lines, bureaus and timetables as tables.

A file's `parts` are its sheets of trains. Their rows become `entries` (or a `matrix` does), the
entries `trains`, and their `times` calls. `network` reads `lines` and `bureaus` and fits them to
the trains. `export` writes it all again.
"""

from trainreg.formats.tables.export import write_tables
from trainreg.formats.tables.network import read_network, with_tables
from trainreg.formats.tables.timetable import read_table_timetable

__all__ = ["read_network", "read_table_timetable", "with_tables", "write_tables"]
