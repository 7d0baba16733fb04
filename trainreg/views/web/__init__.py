"""The live board and the query API.

A `source` keeps a registry moving, and a `watch` remembers its latest events and its `day`. The
`api` turns them into the `documents` described in `shapes`;
the board (`static/`) is one more client of it.
"""
