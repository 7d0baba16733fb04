"""What a commit rests on and changes. Commits whose footprints do not meet can be in either order.

A command looks only at trains that share a station with its own: in it, on a track that ends
there, or with vehicles on either. So a train stands for the stations at the ends of all that it
may cover, before the change and after. Names that must be unique stand for themselves.
"""

import json
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any
from zlib import crc32

from trainreg.journal.footprints import EVERYTHING
from trainreg.network import Network
from trainreg.network.stretches import on_line
from trainreg.registry.index import held_address
from trainreg.registry.ledger import Change, Ledger, count_kinds, touched
from trainreg.registry.notes import PREFIX, SETTINGS, ZONE
from trainreg.registry.queue import Node, Place

# An authority can end at the station after next, and rests on what is so many metres beyond that.
_CLEARANCE = 2000.0
# The changes that give a train a record, and where the others that take a name have it.
_RECORDS = "register", "place", "leave_behind", "rewrite"
_NAME_AT = {"use_key": 3, "annotate": 3, "close": 4, "limit": 4}
_NAMING = frozenset([*_RECORDS, *_NAME_AT])
# Stations count from 1 and bureaus from -1. Names that get the same number only cost a retry.
_FIRST_NAME = 1 << 24


class Footprints:
    """For the ledger's present places. A change of network meets every footprint."""

    def __init__(self, ledger: Ledger, bureau: str) -> None:
        self.places, network = ledger.places, ledger.network
        self._network: Network = network
        self._numbers = {name: n for n, name in enumerate(sorted(network.stations), 1)}
        bureaus = sorted(network.bureaus)
        # In each of its entries, so that a writer that lacks one of its own cannot append.
        self.own = -1 - bureaus.index(bureau) if bureau in bureaus else EVERYTHING
        self._known: dict[Place, tuple[int, ...]] = {}

    def of(self, ledger: Ledger, changes: Sequence[Change]) -> set[int]:
        """The changes are all since the last commit, so the ledger has what they replaced."""
        found, known = {self.own}, self._known
        places, reaching, entries = touched(ledger)
        for place in places:
            found.update(known.get(place) or self._learn(place))
        for extent in reaching:
            found.update(map(self._numbers.__getitem__, self._covered(*extent)))
        for entry in entries:
            self._add_entry(found, ledger, *entry)
        for change in changes if count_kinds(changes, _NAMING) else ():
            if (kind := change[0]) in _RECORDS:
                found.add(_number("train", change[1]))
                if address := held_address(change[3]):
                    found.add(_number("address", address))
            elif kind in _NAME_AT:
                found.add(_number(kind, change[_NAME_AT[kind]]))
        return found

    def _learn(self, place: Place) -> tuple[int, ...]:
        return self._known.setdefault(place, tuple(self._numbers[name] for name in _ends(place)))

    def _covered(self, node: Node, low: float, high: float) -> set[str]:
        """Every way that the vehicles may lie is taken, as in `extent`."""
        place, low = node.place, min(low, node.safe_tail)
        ends, length = _ends(place), 0.0 if place.lane is None else place.lane.length
        found = set(ends)
        if low < 0.0:
            found |= self._around(ends[:1], -low)
        if high > length:
            found |= self._around(ends[-1:], high - length)
        for piece in node.held:
            found.update(piece[5:6] if piece[0] == "station" else piece[6:8])
        return found & self._numbers.keys()

    def _around(self, stations: Iterable[str], metres: float) -> set[str]:
        """The ends of every section that comes within so far of these stations."""
        left = dict.fromkeys(stations, metres)
        found, pending = set(left), list(left)
        for name in pending:
            stages = self.places.stages(name)
            for leg in stages.legs_out + stages.legs_in:
                other = leg.origin if leg.destination == name else leg.destination
                found.add(other)
                if (rest := left[name] - leg.length) > left.get(other, -1e-6):
                    left[other] = rest
                    pending.append(other)
        return found

    def _add_entry(self, found: set[int], ledger: Ledger, mapping: Any, key: Any, old: Any) -> None:
        names: Iterable[str] = ()
        if mapping is ledger.closed:
            names = key[1:]
        elif mapping is ledger.annotations and key.startswith(PREFIX):
            if key == SETTINGS and (old is None or key not in mapping):
                found.add(EVERYTHING)  # Under control, commands have more to check and to do.
            names = self._around(self._noted(ledger, key, old), 0.0)
            short = (g for n in names for g in self._network.legs(n) if g.length < _CLEARANCE)
            names = {*names, *self._around({leg.origin for leg in short}, _CLEARANCE)}
        found.update(map(self._numbers.__getitem__, names))

    def _noted(self, ledger: Ledger, key: str, old: str | None) -> set[str]:
        """The stations of the zone or the train that a controller's note is about, or was."""
        kind, _, name = key.removeprefix(PREFIX).partition(".")
        texts, found = [old, ledger.annotations.get(key)], set()
        if kind == "held":
            kind, texts = "zone", [ledger.annotations.get(f"{PREFIX}zone.{name}")]
        elif kind != "zone" and (node := ledger.nodes.get(name)) is not None:
            found = self._covered(node, node.tail, node.head)
        for text in filter(None, texts):
            with suppress(ValueError, LookupError, TypeError):  # The controller reports damage.
                note = json.loads(text)
                if kind == "zone":
                    legs = on_line(self._network, note["line"], note["start"], note["end"], None)
                    found.update(n for leg, *_ in legs for n in (leg.origin, leg.destination))
                elif kind == "reserved":
                    found.update(n for one in note if one[0] != ZONE for n in one[1][1:3])
        return found & self._numbers.keys()


def _ends(place: Place) -> tuple[str, ...]:
    lane = place.lane
    return (place.stages.name,) if lane is None else (lane.start.name, lane.end.name)


def _number(kind: str, name: str) -> int:
    return _FIRST_NAME + (crc32(f"{kind} {name}".encode(errors="surrogatepass")) >> 2)
