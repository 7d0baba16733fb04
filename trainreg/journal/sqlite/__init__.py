"""A store in one SQLite file, with a write-ahead log.

SQLite trusts that nobody touches its files. Here somebody may, so each `connection` knows which
files it opened, `locks` holds them in a way that the rest of the program cannot undo, and a stamp
in the file tells whether the `log` beside it is its own. `files` makes and moves whole stores.
"""
