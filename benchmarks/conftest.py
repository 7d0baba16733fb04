"""Collects the figures that benchmarks derive from their timings, and prints them at the end."""

import pytest

_FIGURES = []


@pytest.fixture
def figure(request):
    """`figure("report, against SQLite", 5.2, "× faster; target 4")` adds a line to the summary."""

    def record(name, value, note=""):
        _FIGURES.append((request.node.path.stem.removeprefix("test_"), name, value, note))

    return record


def pytest_terminal_summary(terminalreporter):
    if _FIGURES:
        terminalreporter.section("figures")
    for topic, name, value, note in _FIGURES:
        if isinstance(value, float):
            value = f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"
        terminalreporter.write_line(f"{topic}: {name}: {value} {note}".rstrip())
