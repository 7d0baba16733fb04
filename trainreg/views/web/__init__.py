"""The live board and the query API.

A `source` keeps a registry moving, and a `watch` remembers its latest events. The `api` turns both
into the `documents` described in `shapes`; the board (`static/`) is one more client of it.
"""
