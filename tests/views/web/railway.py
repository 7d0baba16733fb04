"""The railway that the board's tests look at.

                         North │ South
    Alder ═══ Birch ═══════════╪═══ Cedar      Coast: double track
                └──── <script>…               Branch/1: single track

G1, G3 and G5/6 run from Alder to Birch in that order, and K2 stands at Birch.
"""

import json

from trainreg import Line, Network, Registry, Train

HOSTILE = "<script>window.hit=1</script><img src=x onerror=window.hit=1>&amp;"
NETWORK = Network(
    [
        Line("Coast", [("Alder", 0), ("Birch", 12_000), ("Cedar", 30_000)]),
        Line("Branch/1", [("Birch", 0), (HOSTILE, 8000)], tracks=1),
    ],
    {"North": ["Alder", "Birch", HOSTILE], "South": ["Cedar"]},
    name="Railways",
)


def busy_registry(registry=None):
    registry = registry or Registry(NETWORK, clock=lambda: 100)
    for index, (name, head) in enumerate([("G1", 9000), ("G3", 5000), ("G5/6", 1000)], 1):
        train = Train(name, 200, address=f"192.0.2.{index}", category="express")
        registry.register(train, "Alder", at=0)
        registry.begin_departure(name, "Birch", at=10 * index)
        registry.enter_section(name, at=10 * index + 1)
        registry.report(name, head, 50, at=60)
    registry.register(Train("K2", 400), "Birch", line="Coast", direction="up", at=0)
    return registry


def messages(response):
    """Yields (name, id, data) for each server-sent message that has data."""
    fields = {}
    for line in response.iter_lines():
        if line:
            name, _, value = line.partition(": ")
            fields[name] = value
            continue
        if "data" in fields:
            yield fields.get("event"), fields.get("id"), json.loads(fields["data"])
        fields = {}
