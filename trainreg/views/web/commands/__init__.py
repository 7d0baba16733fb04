"""Commands, reports and sightings over HTTP.

The `routes` read a `body` within its limits, and only then hand it to the `intake`. That decodes
it by the `catalogue`, which is derived from `Registry`, applies it as one batch, and gives one of
the `answers`. `store` is the source of a server that is itself a store's writer.
"""
