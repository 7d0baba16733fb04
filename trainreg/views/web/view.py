"""One page of the board as a document: what the page shows, and nothing else."""

from heapq import nsmallest

from trainreg import _checks
from trainreg.registry import Registry, Stage, TrainState
from trainreg.views.web import documents, layout, shapes
from trainreg.views.web.restrictions import platforms, restrictions
from trainreg.views.web.source import Source
from trainreg.views.web.watch import Watch

_MOST_ALERTS = 30
_MOST_LINES = 6


def view(
    source: Source, bureau: str | None, line: str | None, station: str | None, train: str | None
) -> shapes.View:
    """The narrowest place named, and the train. A train alone brings the line that it is on."""
    watch = source.watch
    registry = watch.registry
    registry.count(bureau=bureau, line=line, station=station)  # Refuses an unknown name.
    if train is not None or (line is not None and station is None):
        watch.overlay.refresh(source.now())
    detail = ended = None
    if train is not None:
        with registry.reading():
            if train in registry:
                detail = documents.detail(watch, train)
        if detail is None:
            ended = _ended(watch, train)
        if bureau is line is station is None:
            line = detail["state"]["line"] if detail else watch.last_line(train)
    overview = line is station is None
    return {
        "status": documents.status(source, watch),
        "summary": _overview(registry, bureau) if overview else None,
        "boundaries": documents.boundaries(registry, bureau) if overview and bureau else None,
        "strip": _strip(source, line, bureau) if line is not None and station is None else None,
        "station": None if station is None else _station(registry, station),
        "train": detail,
        "ended": ended,
        "alerts": _alerts(source, watch, bureau, line, station),
    }


def _ended(watch: Watch, train: str) -> shapes.Ended:
    moves = documents.moves(watch, train)
    near = [] if moves else _checks.suggest(train, (record.id for record in watch.records()))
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
    source: Source, watch: Watch, bureau: str | None, line: str | None, station: str | None
) -> shapes.Alerts:
    """Alarms are few and urgent, so every page has them all. Conflicts are the page's own."""
    stations = watch.registry.network.stations
    conflicts = source.conflicts
    if station is not None:
        conflicts = [c for c in conflicts if station in (c["from"], c["to"])]
    elif line is not None:
        # Those of other lines count too, where they are on this one's track.
        sections = layout.legs_of(watch.registry.network, line)
        ways = {(name, s.start, s.end) for s in sections for name in s.lines}
        ways |= {(name, end, start) for name, start, end in ways}
        ways |= {(name, at, at) for _, at, _ in ways for name in stations[at].lines}
        conflicts = [c for c in conflicts if (c["line"], c["from"], c["to"]) in ways]
    elif bureau is not None:
        conflicts = [c for c in conflicts if stations[c["from"]].bureau == bureau]
    # By the hour, so that the list is not sent again at every tick.
    now = source.now() // 3600 * 3600 + 1800
    nearest = nsmallest(_MOST_ALERTS, conflicts, key=lambda conflict: abs(conflict["at"] - now))
    alarmed = documents.alarmed(watch)
    return {
        "alarm_count": sum(len(train.alarms) for train in alarmed),
        "alarms": documents.alarms(watch, alarmed[:_MOST_ALERTS]),
        "conflict_count": len(conflicts),
        "conflicts": sorted(nearest, key=lambda conflict: conflict["at"]),
        "problem_count": len(source.problems),
    }
