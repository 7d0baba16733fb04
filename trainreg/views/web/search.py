"""Finds trains and places by part of a name."""

import unicodedata
from heapq import nsmallest
from typing import Literal

from trainreg import _checks
from trainreg.views.web import shapes
from trainreg.views.web.watch import Watch


def matches(watch: Watch, text: str, most: int) -> list[shapes.Match]:
    """Whole matches first, then beginnings, then parts; with none, names that are nearly it."""
    registry, network = watch.registry, watch.registry.network
    named: list[tuple[str, Literal["train", "station", "line", "bureau"], str]] = [
        (label, "train", record.id)
        for record in watch.records()
        for label in dict.fromkeys([record.number, record.service, record.id, record.address])
        if label
    ]
    named += [(name, "station", name) for name in network.stations]
    named += [(name, "line", name) for name in network.lines]
    named += [(name, "bureau", name) for name in network.bureaus]
    wanted = _fold(text)
    ranked = [
        (not folded.startswith(wanted), len(folded), entry)
        for entry in named
        if wanted in (folded := _fold(entry[0]))
    ]
    entries = [entry for *_, entry in nsmallest(4 * most, ranked)]
    if not entries:
        near = _checks.suggest(text, {entry[0] for entry in named}, most)
        entries = sorted((e for e in named if e[0] in near), key=lambda e: near.index(e[0]))
    found: dict[tuple[str, str], shapes.Match] = {}
    with registry.reading():
        for label, kind, name in entries:
            if kind != "train":
                where = ", ".join(network.stations[name].lines) if kind == "station" else ""
            elif name in registry:
                train = registry.train(name)
                place = train.station or f"{train.origin} → {train.destination}"
                where = f"{place} · {train.line}"
            else:
                continue
            match: shapes.Match = {"kind": kind, "name": name, "label": label, "detail": where}
            found.setdefault((kind, name), match)
    return list(found.values())[:most]


def _fold(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold().strip()
