"""One page of the board as a document: what the page shows, and nothing else."""

from collections.abc import Iterator
from heapq import nsmallest

from trainreg import _checks
from trainreg.registry import Registry, Stage, TrainState
from trainreg.views.web import alerts, documents, layout, shapes, timetables
from trainreg.views.web.parameters import Board
from trainreg.views.web.restrictions import platforms, restrictions
from trainreg.views.web.search import journey_named
from trainreg.views.web.source import Source
from trainreg.views.web.watch import Watch

_MOST_LINES = 6
# A station's page has the calls of this period about now. It moves on in steps, so that they are
# not sent again at every tick.
_BEFORE, _AFTER, _STEP = 1800, 2 * 3600, 300


def view(source: Source, page: Board) -> shapes.View:
    """The narrowest place named, and the train. A train alone brings the line that it is on."""
    watch, now = source.watch, source.now()
    registry, bureau, line, station = watch.registry, page.bureau, page.line, page.station
    registry.count(bureau=bureau, line=line, station=station)  # Refuses an unknown name.
    if page.train is not None or (line is not None and station is None):
        watch.overlay.refresh(now)
    detail = ended = timetable = None
    if (train := page.train) is not None:
        if (journey := journey_named(watch, train, now)) and journey.points:
            train, timetable = journey.id, timetables.of_train(watch.day, journey)
        with registry.reading():
            if train in registry:
                detail = documents.detail(watch, train)
        if detail is None:
            ended = _ended(watch, train, known=timetable is not None)
        if bureau is line is station is None:
            line = detail["state"]["line"] if detail else watch.last_line(train)
            line = line or (timetable["line"] if timetable else None)
    overview, silent, delays = (
        line is station is None,
        documents.silent(source, watch),
        watch.day.late(),
    )
    late = None if delays is None else [train for delay, train in delays if delay >= alerts.LATE]
    start = now // _STEP * _STEP - _BEFORE
    found: shapes.View = {
        "status": documents.status(source, watch, silent),
        "summary": _overview(registry, bureau) if overview else None,
        "boundaries": documents.boundaries(registry, bureau) if overview and bureau else None,
        "strip": _strip(source, line, bureau) if line is not None and station is None else None,
        "station": None if station is None else _station(registry, station),
        "train": detail,
        "ended": ended,
        "alerts": _alerts(source, watch, page, alerts.Place(bureau, line, station), silent, late),
        "concerns": alerts.concerns(silent, late or []) if overview else None,
        "timetable": timetable,
        "calls": None,
        "tags": {},
        "colours": {},
    }
    if station is not None:
        end = start + _BEFORE + _AFTER + _STEP
        found["calls"] = timetables.of_station(watch.day, station, start, end, now)
    _add_tags(watch, found, {train.id for train in silent})
    found["colours"] = watch.day.palette.known()
    return found


def _add_tags(watch: Watch, view: shapes.View, silent: set[str]) -> None:
    registry, named = watch.registry, set(_trains_in(view))
    markers = {marker["id"]: marker for marker in view["strip"]["trains"]} if view["strip"] else {}
    with registry.reading():
        shown = [registry.train(name) for name in named.union(markers) if name in registry]
    for train in shown:
        tag = view["tags"][train.id] = documents.tag(watch, train, train.id in silent)
        # So that a report changes the strip alone.
        if train.id in markers and "heard" in tag:
            markers[train.id]["heard"] = tag["heard"] if train.id in named else tag.pop("heard")


def _trains_in(view: shapes.View) -> Iterator[str]:
    lists = view["alerts"]
    yield from (alarm["train_id"] for alarm in lists["alarms"])
    yield from filter(None, (alarm["other"] for alarm in lists["alarms"]))
    yield from (train["id"] for train in (*lists["silent"], *lists["late"]))
    yield from filter(None, (concern["latest"] for concern in view["concerns"] or ()))
    if station := view["station"]:
        yield from (train["id"] for train in (*station["trains"], *station["approaching"]))
        yield from (name for platform in station["platforms"] for name in platform["trains"])
    if calls := view["calls"]:
        yield from (call["id"] for call in calls["calls"] if call["standing"] == "running")
    if train := view["train"]:
        near = train["front"], train["rear"], train["expected_rear"], train["ahead"]
        yield from (train["state"]["id"], *(other["id"] for other in near if other))


def _ended(watch: Watch, train: str, known: bool) -> shapes.Ended:
    moves = documents.moves(watch, train)
    near = [] if moves or known else _checks.suggest(train, (r.id for r in watch.records()))
    return {"id": train, "suggestions": near, "moves": moves}


def _overview(registry: Registry, bureau: str | None) -> shapes.Summary:
    if bureau is not None or not registry.network.bureaus:
        return documents.summary(registry.summary(bureau=bureau, depth=1))
    counts = documents.summary(registry.summary(depth=2))
    for child in counts["children"]:
        child["children"] = nsmallest(_MOST_LINES, child["children"], key=lambda c: -c["count"])
    return counts


def _strip(source: Source, line: str, bureau: str | None) -> shapes.Strip:
    watch, registry = source.watch, source.watch.registry
    sections = layout.legs_of(registry.network, line)
    sharing = sorted({other for section in sections for other in section.lines} - {line})
    with registry.reading():
        own = registry.trains(line=line)
        guests = [train for other in sharing for train in registry.trains(line=other)]
    markers = [_marker(train, watch.overlay.authority(train)) for train in own]
    for train in guests:
        if train.leg is not None and train.leg.section in sections:
            markers.append({**_marker(train, None), "line": train.line})
    return {
        "line": line,
        "network": watch.network,
        "count": len(own),
        "in_bureau": None if bureau is None else sum(train.bureau == bureau for train in own),
        "trains": markers,
        "zones": watch.overlay.zones(line),
        "restrictions": restrictions(registry, line, source.now()),
    }


def _marker(train: TrainState, authority: shapes.Authority | None) -> shapes.Marker:
    marker: shapes.Marker = {
        "id": train.id,
        "number": train.number,
        "stage": train.stage,
        "speed": round(train.speed, 1),
    }
    if train.category is not None:
        marker["category"] = train.category
    if train.direction is not None:
        marker["direction"] = train.direction
    if train.station is not None:
        marker["station"] = train.station
    if train.leg is not None and train.track is not None:
        marker["origin"], marker["destination"] = train.leg.origin, train.leg.destination
        marker["track"], marker["head"] = train.track, round(train.head)
    if authority is not None:
        marker["authority"] = round(authority["distance"])
    if train.alarms:
        marker["alarm"] = True
    if train.setting_back:
        marker["setting_back"] = True
    if train.arrival_route and train.stage is Stage.SECTION:
        marker["arrival_route"] = True
    if train.rescuing is not None:
        marker["rescuing"] = train.rescuing
    if train.closure is not None:
        marker["closure"] = train.closure
    return marker


def _station(registry: Registry, name: str) -> shapes.StationView:
    legs = {leg.section: leg for leg in registry.network.legs(destination=name)}
    first: dict[object, TrainState] = {}
    with registry.reading():
        trains = registry.trains(station=name)
        for leg in legs.values():
            for train in registry.trains(section=(leg.origin, name), stage=Stage.SECTION):
                if not train.setting_back:
                    first.setdefault((train.leg and train.leg.section, train.track), train)
        for leg in registry.network.legs(name):
            for train in registry.trains(section=(name, leg.destination), stage=Stage.SECTION):
                if train.setting_back:
                    first[train.leg and train.leg.section, train.track, "back"] = train
    return {
        "station": layout.station(registry.network, name),
        "trains": [documents.state(train) for train in trains],
        "approaching": [documents.state(train) for train in first.values()],
        "platforms": platforms(registry, name),
    }


def _alerts(
    source: Source,
    watch: Watch,
    page: Board,
    place: alerts.Place,
    silent: list[TrainState],
    late: list[TrainState] | None,
) -> shapes.Alerts:
    """Alarms and silent trains are few and urgent, so every page has them all."""
    rows = page.rows
    alarms = alerts.alarms(watch, documents.alarmed(watch), page.alarm, page.q)
    conflicts = alerts.conflicts(source, place, page.conflict, page.published, page.q)
    quiet = sorted(alerts.trains_matching(watch, silent, page.q), key=lambda t: not place.has(t))
    own = alerts.trains_matching(watch, list(filter(place.has, late or ())), page.q)
    return {
        "alarm_count": len(alarms),
        "alarms": alarms[:rows],
        "conflict_count": len(conflicts),
        "conflicts": alerts.next_first(source, conflicts)[:rows],
        "problem_count": len(source.problems),
        "silent_count": len(quiet),
        "silent_here": sum(map(place.has, silent)),
        "silent": [alerts.listed(train) for train in quiet[:rows]],
        "late_count": None if late is None else len(own),
        "late": [alerts.listed(train) for train in own[:rows]],
    }
