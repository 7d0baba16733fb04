"""What a train is called, its class, and that class's colour: alike in diagrams and the board."""

import re
from collections.abc import Iterable
from zlib import crc32

from trainreg.timetable import Service

# Dark enough for small text on white. Red is kept for conflicts and alarms.
_COLOURS = (
    *("#0b62ba", "#b3541e", "#0a7d5a", "#a3338c", "#5b45c9", "#7a6a00"),
    *("#0b7c91", "#7d3f3f", "#4d7c0f", "#1e2f80", "#c2417a"),
)
_NO_CLASS = "#3b4656"
# The commonest classes are near their usual colours on a Chinese graph, and apart from each other.
_USUAL = {
    name: _COLOURS[index]
    for index, names in [
        (0, "T 特快 express"),
        (1, "K 快速 freight"),
        (2, "普快 local"),
        (3, "G 高速 高速动车"),
        (4, "Z 直达特快 branch"),
        (5, "D 动车 动车组"),
        (6, "C 城际"),
        (8, "普客"),
    ]
    for name in names.split()
}
# GTFS has no classes. Its readers give the mode of transport in their place.
MODES = frozenset({"tram", "monorail", "metro", "rail"})


def class_of(category: str | None, number: str, line: str | None) -> str | None:
    """Without a class, the letter that begins a number stands for one. A GTFS route is one.

    >>> class_of(None, "G101", "Coast"), class_of("metro", "7", "Flushing"), class_of(None, "7", "")
    ('G', 'Flushing', None)
    """
    if category is None:
        return number[0] if re.match(r"[A-Z]\d", number) else None
    return line if line and category in MODES else category


def class_of_service(service: Service) -> str | None:
    return class_of(service.category, service.number or service.name, service.line)


def label_of(service: Service) -> str:
    """Its first number. A GTFS trip without one goes by its route and destination."""
    if service.number is None and service.category in MODES and service.line and service.calls:
        return f"{service.line} → {service.calls[-1].station}"
    return service.number or service.name


def name_of(service: Service) -> str:
    """Its name, with all its numbers; but a GTFS trip's name is only an id."""
    return label_of(service) if service.category in MODES else service.name


def label_on(line: str, number: str, service: str | None, category: str | None) -> str:
    """The label of a train that is known by its record alone, where a trip id may be its number.

    >>> label_on("7", "AFA23-7-68700", "AFA23-7-68700", "metro"), label_on("7", "12", "12", "rail")
    ('7', '12')
    """
    trip_id = category in MODES and number == service
    return line if trip_id and not re.fullmatch(r"[A-Z]{0,3} ?\d{1,5}[A-Z]?", number) else number


class Palette:
    """A class's colour is its source's own, or else follows from its name.

    Where two names would share a colour, the one that is met later takes the next that is free.
    """

    def __init__(self, services: Iterable[Service] = ()) -> None:
        self._colours: dict[str | None, str] = {None: _NO_CLASS}
        self.learn(services)

    def learn(self, services: Iterable[Service]) -> None:
        stated = {class_of_service(service): service.class_colour for service in services}
        self._colours.update((name, colour) for name, colour in stated.items() if colour)
        self.colours(stated)

    def colours(self, names: Iterable[str | None]) -> dict[str | None, str]:
        """The colours of these classes, whatever their order."""
        listed = dict.fromkeys(names)
        for name in sorted(filter(None, listed), key=lambda name: (name not in _USUAL, name)):
            self.colour(name)
        return {name: self.colour(name) for name in listed}

    def known(self) -> dict[str, str]:
        return {name: colour for name, colour in list(self._colours.items()) if name is not None}

    def colour(self, name: str | None) -> str:
        if name is not None and name not in self._colours:
            first = crc32(name.encode(errors="replace")) % len(_COLOURS)
            choices = [_USUAL.get(name, _COLOURS[first]), *_COLOURS[first:], *_COLOURS[:first]]
            taken = list(self._colours.values())
            self._colours.setdefault(name, min(choices, key=taken.count))
        return self._colours[name]
