"""Several writers on one journal, each for a bureau. See docs/bureaus.md.

The `registry` hands each command to its `role`, which asks `ownership` whose it is, applies it in
memory, and has the `writer` store it with its `footprint`. The `backend` appends it unless another
bureau has got there first, in which case the role takes that in and gives the command again.
"""
