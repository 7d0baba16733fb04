"""A network as the rows of a line table and a bureau table."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from decimal import Decimal

from trainreg.formats.sheets import cells
from trainreg.formats.tables import words
from trainreg.formats.tables.platforms import format_platforms
from trainreg.network import Line, Network
from trainreg.timetable.assumed import assumed_lines
from trainreg.units import KM

Sheet = tuple[Sequence[str], list[Sequence[object]]]

_HEADERS = (
    *("line", "station", "km", "tracks", "platforms", "up_km", "only", "to", "length"),
    *("boundary", "inferred", "reversible", "ring", "linear", "shares", "trainreg_network"),
)


def line_sheet(network: Network) -> Sheet:
    assumed = assumed_lines(network)
    records = [r for line in network.lines.values() for r in _records(line, line.name in assumed)]
    records[0]["trainreg_network"] = network.name
    return sheet_of(_HEADERS, records)


def bureau_sheet(network: Network) -> Sheet:
    """A bureau without stations has a row without one."""
    return ("station", "bureau"), [
        (station, bureau)
        for bureau, stations in network.bureaus.items()
        for station in stations or [None]
    ]


def sheet_of(headers: Iterable[str], records: Sequence[Mapping[str, object]]) -> Sheet:
    """Lay records out under those of the headers that any of them fills."""
    filled = {key for record in records for key, value in record.items() if value is not None}
    kept = [header for header in headers if header in filled]
    return kept, [[record.get(header) for header in kept] for record in records]


def kilometres(metres: float | None) -> Decimal | None:
    return None if metres is None else cells.exact(metres, KM)


def _records(line: Line, assumed: bool) -> Iterator[dict[str, object]]:
    whole: dict[str, object] = {
        "tracks": None if assumed else words.format_tracks(line.tracks),
        "reversible": line.reversible or None,
        "ring": kilometres(line.ring),
        "linear": None if line.linear else False,
        "shares": words.format_names(line.shares) or None,
    }
    for post in line.stations:
        yield whole | {
            "line": line.name,
            "station": post.station,
            "km": kilometres(post.position),
            "platforms": format_platforms(post.platforms),
            "up_km": kilometres(post.up_position),
            "only": post.only,
        }
        whole = {}
    for link in line.links:
        yield {
            "line": line.name,
            "station": link.start,
            "to": link.end,
            "tracks": words.format_tracks(link.tracks),
            "length": kilometres(link.length),
            "boundary": kilometres(link.boundary),
            "inferred": link.inferred or None,
        }
