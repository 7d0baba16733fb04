"""The railway of these tests.

       North │ South
A ═══ B ═════╪═════ C ═══ D      Coast: double track, reverse running allowed;
0    10 km  14 km  20 km  30 km         the bureaus meet 4 km past B
      └──── E ──── F             Branch: single track, 5 km a section, in North
"""

import pytest

from trainreg import Line, Link, Network, Registry, Train

NETWORK = Network(
    [
        Line(
            "Coast",
            [("A", 0), ("B", 10_000), ("C", 20_000), ("D", 30_000)],
            reversible=True,
            links=[Link("B", "C", boundary=4000)],
        ),
        Line("Branch", [("B", 0), ("E", 5000), ("F", 10_000)], tracks=1),
    ],
    bureaus={"North": ["A", "B", "E", "F"], "South": ["C", "D"]},
)


@pytest.fixture
def network():
    return NETWORK


@pytest.fixture
def registry():
    """Its clock stands at 0, so a command without `at` takes its train's last time."""
    registry = Registry(NETWORK, clock=lambda: 0)
    yield registry
    registry.check()


@pytest.fixture
def heard(registry):
    events = []
    registry.subscribe(events.append)
    return events


@pytest.fixture
def send(registry):
    """`send("G1", "A", "B", 500)` registers a 200 m train and runs it 500 m into the section."""

    def run(name, origin, destination, head=None, **route):
        registry.register(Train(name, 200, address=f"radio-{name}"), origin)
        registry.begin_departure(name, destination, **route)
        registry.enter_section(name)
        if head is not None:
            registry.report(name, head, 30)

    return run


@pytest.fixture
def refused(registry):
    """`refused(Error, "text", command, ...)` returns the error, once sure that nothing changed."""

    def run(kind, text, command, *args, **options):
        before = registry.trains(), registry.last_event
        with pytest.raises(kind, match=text) as caught:
            command(*args, **options)
        assert (registry.trains(), registry.last_event) == before
        return caught.value

    return run
