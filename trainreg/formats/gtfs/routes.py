"""Agencies, and the routes that run on rails."""

from collections import Counter
from typing import NamedTuple
from zoneinfo import ZoneInfo, available_timezones

from trainreg.errors import FormatError
from trainreg.formats.gtfs.archive import Archive, name_of
from trainreg.formats.gtfs.values import distinct_names, parse_whole

_BASIC = {0: "tram", 1: "metro", 2: "rail", 12: "monorail", 405: "monorail"}
# The extended types, by their hundreds. 300, 500 and 600 are from the list's first edition.
_EXTENDED = {1: "rail", 3: "rail", 4: "metro", 5: "metro", 6: "metro", 9: "tram"}
_METRES = {"tram": 40.0, "monorail": 60.0, "metro": 120.0, "rail": 200.0}
_OTHERS = {3: "bus", 4: "ferry", 5: "cable tram", 6: "aerial lift", 7: "funicular", 11: "bus"}


class Route(NamedTuple):
    line: str
    bureau: str
    mode: str

    @property
    def train_length(self) -> float:
        """GTFS has no lengths, so each mode has a usual one."""
        return _METRES[self.mode]


class Routes(NamedTuple):
    """`rail` and `others` hold route ids."""

    zone: ZoneInfo
    rail: dict[str, Route]
    others: set[str]


def rail_mode(route_type: int) -> str | None:
    """
    >>> [rail_mode(code) for code in (0, 3, 109, 405, 714)]
    ['tram', None, 'rail', 'monorail', None]
    """
    return _BASIC.get(route_type) or _EXTENDED.get(route_type // 100)


def read_routes(archive: Archive) -> Routes:
    agencies = {
        agency: (row, name_of(name), zone)
        for row, (zone, agency, name) in archive.rows(
            "agency.txt", ["agency_timezone"], ["agency_id", "agency_name"]
        )
    }
    if not agencies:
        raise archive.error("it names no agency", "agency.txt")
    rail: dict[str, tuple[str, str]] = {}
    names: dict[str, list[str]] = {}
    others: dict[str, int] = {}
    for row, (route, kind, agency, short, long) in archive.rows(
        "routes.txt",
        ["route_id", "route_type"],
        ["agency_id", "route_short_name", "route_long_name"],
    ):
        try:
            code = parse_whole(kind)
        except ValueError as error:
            raise archive.error(str(error), "routes.txt", row, "route_type") from None
        if not route:
            raise archive.error("the route has no id", "routes.txt", row, "route_id")
        if (mode := rail_mode(code)) is None:
            others[route] = code
            continue
        if agency not in agencies and len(agencies) == 1:
            agency = next(iter(agencies))
        elif agency not in agencies:
            archive.notes.append(f"routes.txt, row {row}: agency {agency!r} is not in agency.txt")
        short, long = name_of(short), name_of(long)
        rail.setdefault(route, (agency, mode))
        names.setdefault(
            route, [short, long] if short in long else [short, f"{short} {long}".strip()]
        )
    if not rail:
        kinds = Counter(_OTHERS.get(code, f"of type {code}") for code in others.values())
        found = ", ".join(f"{count} {kind}" for kind, count in kinds.most_common(5))
        raise FormatError(
            "the feed has no rail service: no route is a tram, metro, railway or monorail "
            f"(its routes: {found or 'none'})",
            file=archive.path,
        )
    used = dict.fromkeys(agency for agency, _ in rail.values())
    bureaus = distinct_names(
        {a: [agencies[a][1] if a in agencies else "", a or "Agency"][: 1 if a else 2] for a in used}
    )
    lines = distinct_names(names)
    routes = {r: Route(lines[r], bureaus[agency], mode) for r, (agency, mode) in rail.items()}
    stated = [agencies[a] for a in used if a in agencies] or list(agencies.values())
    return Routes(_zone(archive, stated), routes, set(others) - set(rail))


def _zone(archive: Archive, agencies: list[tuple[int, str, str]]) -> ZoneInfo:
    row, _, name = next((agency for agency in agencies if agency[2]), agencies[0])
    if others := {zone for _, _, zone in agencies} - {name, ""}:
        archive.notes.append(
            f"agency.txt: a feed has one time zone, so {name} is used, "
            f"and not {', '.join(sorted(others))}"
        )
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        for known in available_timezones():
            if known.lower() == name.lower().replace(" ", "_"):
                return ZoneInfo(known)
    message = f"{name!r} is not a time zone such as 'Asia/Shanghai'"
    raise archive.error(message, "agency.txt", row, "agency_timezone")
