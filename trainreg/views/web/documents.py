"""The library's answers as the API's documents."""

import re
from contextlib import suppress
from datetime import datetime
from typing import Any, cast

from attrs import asdict, fields, has

from trainreg.errors import UnknownTrainError
from trainreg.registry import Registry, Stage, Summary, TrainState, events
from trainreg.tracking import Progress
from trainreg.views.web import shapes
from trainreg.views.web.source import Source
from trainreg.views.web.watch import Watch

KINDS: dict[type[events.Event], str] = {
    getattr(events, name): re.sub("(?<=.)(?=[A-Z])", "_", name).lower() for name in events.__all__
}
_COMMON = {field.name for field in fields(events.TrainEvent)}
_OWN_FIELDS = {kind: [f.name for f in fields(kind) if f.name not in _COMMON] for kind in KINDS}


def silent(source: Source, watch: Watch) -> list[TrainState]:
    return watch.day.silent(source.now(), source.silence())


def status(source: Source, watch: Watch, quiet: list[TrainState] | None = None) -> shapes.Status:
    now = source.now()
    offset = datetime.fromtimestamp(now, source.timezone).utcoffset() if source.timezone else None
    return {
        "name": watch.registry.network.name,
        "source": source.kind,
        "time": now,
        "utc_offset": None if offset is None else offset.total_seconds(),
        "trains": watch.registry.count(),
        "last_event": watch.last_event(),
        "epoch": watch.epoch,
        "playback": source.playback(),
        "trouble": source.trouble,
        "live": source.is_live(),
        "silent": len(silent(source, watch) if quiet is None else quiet),
        "silent_after": source.silence(),
        "alarmed": len(watch.alarmed()),
        "distances_guessed": watch.day.distances_guessed(now),
        "other_time": source.other_time,
    }


def tag(watch: Watch, train: TrainState, is_silent: bool) -> shapes.Tag:
    facts = watch.day.facts(train)
    found: shapes.Tag = {"label": facts.label, "colour": facts.colour}
    if facts.category is not None:
        found["category"] = facts.category
    if facts.heard is not None:
        found["heard"] = facts.heard
    if is_silent:
        found["silent"] = True
    if facts.estimated:
        found["estimated"] = True
    if facts.assumed:
        found["assumed"] = list(facts.assumed)
    if facts.delay is not None:
        found["delay"] = round(facts.delay)
    return found


def state(train: TrainState) -> shapes.TrainState:
    return cast(shapes.TrainState, train.as_dict())


def progress(train: Progress) -> shapes.Progress:
    return {
        "id": train.id,
        "date": train.day.isoformat() if train.day else None,
        "seen": train.seen,
        "delay": train.delay,
        "times": [cast(shapes.Timing, timing._asdict()) for timing in train.times],
        "forecast": [cast(shapes.Forecast, ahead._asdict()) for ahead in train.forecast],
    }


def detail(watch: Watch, train_id: str) -> shapes.TrainDetail:
    registry = watch.registry
    with registry.reading():
        own = registry.train(train_id)
        front, rear, expected = (
            None if name is None else registry.train(name)
            for name in (own.front, own.rear, own.expected_rear)
        )
        ahead, followed = registry.train_ahead(train_id), None
        with suppress(UnknownTrainError):
            followed = watch.tracker and watch.tracker.progress(train_id)
    # Trains in the arrival and departure stages stand side by side, so no gap lies between them.
    running = own.stage is Stage.SECTION
    record = own.record
    return {
        "state": state(own),
        "performance": {
            "max_speed": record.max_speed,
            "service_rate": record.service_rate,
            "emergency_rate": record.emergency_rate,
            "traction": list(record.traction),
        },
        "front": _neighbour(front, front.safe_tail - own.head if running else None)
        if front
        else None,
        "rear": _neighbour(rear, own.safe_tail - rear.head if running else None) if rear else None,
        "expected_rear": _neighbour(expected, own.safe_tail - expected.head) if expected else None,
        "ahead": _neighbour(ahead.train, ahead.gap) if ahead else None,
        "authority": watch.overlay.authority(own),
        "progress": progress(followed) if followed and followed.state else None,
        "moves": moves(watch, train_id),
    }


def _neighbour(train: TrainState, gap: float | None) -> shapes.Neighbour:
    return {
        "id": train.id,
        "number": train.number,
        "address": train.address,
        "gap": gap,
        "speed": train.speed,
    }


def moves(watch: Watch, train_id: str) -> list[shapes.Move]:
    return [
        {
            "kind": KINDS[type(move)],
            "at": move.at,
            "station": move.state.station,
            "origin": move.state.origin,
            "destination": move.state.destination,
            "detail": _remark(move),
        }
        for move in watch.moves(train_id)
    ]


def _remark(move: events.TrainEvent) -> str | None:
    match move:
        case events.HandedOver():
            return f"{move.from_bureau} → {move.to_bureau}"
        case events.Renumbered():
            return f"{move.previous.number} → {move.state.number}"
        case events.AlarmRaised() | events.AlarmCleared():
            return move.alarm.value
        case events.Placed() | events.Withdrawn() | events.SetBack():
            return move.reason
        case events.Split() | events.Joined() | events.RescueBegun():
            return move.other
        case events.PlatformSet() | events.ArrivalRouteSet():
            return move.state.platform
        case events.AddressChanged():
            return move.state.address
    return None


def event(heard: events.Event) -> shapes.Event:
    details: dict[str, Any] = {}
    for name in _OWN_FIELDS[type(heard)]:
        value = getattr(heard, name)
        details[name] = asdict(value) if has(type(value)) else value
    of_train = heard if isinstance(heard, events.TrainEvent) else None
    return {
        "number": heard.number,
        "at": heard.at,
        "kind": KINDS[type(heard)],
        "train_id": of_train.train_id if of_train else None,
        "state": state(of_train.state) if of_train else None,
        "details": details,
    }


def summary(counts: Summary) -> shapes.Summary:
    document: shapes.Summary = {
        "level": counts.level,
        "name": counts.name,
        "count": counts.count,
        "stages": dict(counts.stages),
        "children": [summary(child) for child in counts.children],
    }
    if counts.sections:
        document["sections"] = [summary(section) for section in counts.sections]
    return document


def boundaries(registry: Registry, bureau: str | None) -> list[shapes.Boundary]:
    return [cast(shapes.Boundary, asdict(row)) for row in registry.boundaries(bureau=bureau)]


def alarmed(watch: Watch) -> list[TrainState]:
    registry = watch.registry
    with registry.reading():
        return [registry.train(name) for name in watch.alarmed() if name in registry]


def alarms(watch: Watch, trains: list[TrainState]) -> list[shapes.StandingAlarm]:
    return [
        {
            "train_id": train.id,
            "number": train.number,
            "alarm": alarm,
            "line": train.line,
            "at": raised.at if raised else None,
            "message": raised.message if raised else None,
            "other": raised.other if raised else None,
        }
        for train in trains
        for alarm in sorted(train.alarms)
        for raised in [watch.raised(train.id, alarm)]
    ]
