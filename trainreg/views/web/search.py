"""Finds the day's trains and the places by part of a name."""

import unicodedata
from collections.abc import Iterator
from functools import lru_cache
from heapq import nsmallest
from typing import Literal

from trainreg import _checks
from trainreg.views.web import pinyin, shapes
from trainreg.views.web.day.journeys import NO_TIMES, Journey, numbers_in
from trainreg.views.web.watch import Watch

_Kind = Literal["train", "station", "line", "bureau"]
# What matched, its kind, and the train's id or the place's name.
_Entry = tuple[str, _Kind, str]

_WHOLE, _WHOLE_PINYIN, _RARE_PINYIN, _BEGINS, _BEGINS_PINYIN, _INSIDE = range(6)
_STANDINGS = "running", "planned", "ended"


def matches(watch: Watch, text: str, most: int, now: float) -> list[shapes.Match]:
    """Whole matches first, then beginnings, then parts; with none, names that are nearly it."""
    registry, network = watch.registry, watch.registry.network
    places: list[_Entry] = [(name, "station", name) for name in network.stations]
    places += [(name, "line", name) for name in network.lines]
    places += [(name, "bureau", name) for name in network.bureaus]
    wanted = fold(text)
    named: list[_Entry] = [(label, "train", name) for label, name in _names(watch, wanted, now)]
    named += places
    ranked = [
        (_WHOLE if folded == wanted else _BEGINS if folded.startswith(wanted) else _INSIDE, entry)
        for entry in named
        if wanted in (folded := fold(entry[0]))
    ]
    ranked += _by_pinyin(places, wanted)
    running = {record.id for record in watch.records()}

    def order(found: tuple[int, _Entry]) -> tuple[object, ...]:
        rank, (label, kind, name) = found
        lines = len(network.stations[name].lines) if kind == "station" else 0
        return rank, len(label), -lines, label, kind == "train" and name not in running, kind, name

    # A number may be that of a whole day's trains, of which the next are wanted first.
    whole = sum(rank == _WHOLE for rank, _ in ranked)
    best = nsmallest(4 * most + min(whole, 500), ranked, key=order)
    if not best:
        near = _checks.suggest(text, {entry[0] for entry in named}, most)
        best = sorted((_INSIDE + near.index(e[0]), e) for e in named if e[0] in near)
    found: dict[tuple[str, str], tuple[tuple[float, ...], shapes.Match]] = {}
    for rank, (label, kind, name) in best:
        if (kind, name) in found or (len(found) >= most and rank != _WHOLE):
            continue
        match: shapes.Match = {"kind": kind, "name": name, "label": label, "detail": ""}
        nearness: tuple[float, float] = 0, 0
        if kind == "station":
            match["detail"] = ", ".join(network.stations[name].lines)
        elif kind == "train":
            with registry.reading():
                train = registry.train(name) if name in registry else None
            if train:
                place = train.station or f"{train.origin} → {train.destination}"
                match["detail"], match["standing"] = f"{place} · {train.line}", "running"
                match["train"] = watch.day.facts(train).label
            elif (journey := watch.day.journey(name, now)) and journey.points:
                if rank != _WHOLE and journey.points[0].plan == NO_TIMES:
                    continue  # One that is over and was in no timetable needs its whole name.
                nearness = _describe(match, journey, now)
            else:
                continue
        found[kind, name] = (rank, *(nearness if rank == _WHOLE else ())), match
    return [match for _, match in sorted(found.values(), key=lambda one: one[0])][:most]


def journey_named(watch: Watch, name: str, now: float) -> Journey | None:
    """The run with that id, or else the likeliest of the day that has just this number."""
    if journey := watch.day.journey(name, now):
        return journey
    if not any(label == name for label, _ in _names(watch, fold(name), now)):
        return None
    found = (match["name"] for match in matches(watch, name, 5, now) if match["kind"] == "train")
    return next((watch.day.journey(train_id, now) for train_id in found), None)


def _names(watch: Watch, wanted: str, now: float) -> Iterator[tuple[str, str]]:
    """A name such as G5/6 also stands for each of its numbers, where that matches better."""
    names = [
        (label, record.id)
        for record in watch.records()
        for label in (record.number, record.service, record.id, record.address)
        if label
    ]
    for label, name in dict.fromkeys([*names, *watch.day.names(now)]):
        yield label, name
        if "/" in label:
            for number in numbers_in(label.partition("@")[0]):
                if fold(number) == wanted or not fold(label).startswith(wanted):
                    yield number, name


def _describe(match: shapes.Match, journey: Journey, now: float) -> tuple[float, float]:
    """Returns how far from now the train is."""
    first, last = journey.points[0], journey.points[-1]
    times = first.actual[1], first.plan[1], first.actual[0]
    start = next((time for time in times if time is not None), None)
    match["detail"] = f"{first.station} → {last.station}"
    match["standing"], match["train"] = journey.standing, first.label
    if start is not None:
        match["departure"] = start
    return _STANDINGS.index(journey.standing), abs((now if start is None else start) - now)


def _by_pinyin(places: list[_Entry], text: str) -> Iterator[tuple[int, _Entry]]:
    plain = "".join(c for c in unicodedata.normalize("NFD", text) if not unicodedata.combining(c))
    if not plain.isascii() or not (wanted := pinyin.typed(plain)).isalpha():
        return
    for entry in places:
        whole, initials = pinyin.spellings(entry[0])
        if wanted in (*whole[:1], *initials[:1]):
            yield _WHOLE_PINYIN, entry
        elif wanted in whole or wanted in initials:
            yield _RARE_PINYIN, entry
        elif any(spelling.startswith(wanted) for spelling in (*whole, *initials[:1])):
            yield _BEGINS_PINYIN, entry


@lru_cache(maxsize=100_000)
def fold(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold().strip()
