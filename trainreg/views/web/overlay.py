"""Zones and movement authorities, as the board draws them. Nothing here grants or changes any."""

from trainreg.registry import Registry, TrainState
from trainreg.views.web import shapes


def zones(registry: Registry, line: str | None) -> list[shapes.Zone]:
    return []


def authority(registry: Registry, train: str) -> shapes.Authority | None:
    return None


def reaches(registry: Registry, trains: list[TrainState]) -> dict[str, float]:
    return {}
