"""Several writers on one journal, each for a bureau. See docs/bureaus.md.

The `registry` hands each command to its `role`. `commands` asks `ownership` whose it is and applies
it in memory, and the `writer` offers it with its `footprint`. The `backend` appends it unless
another bureau has got there first, in which case the role takes that in and gives it again.
"""
