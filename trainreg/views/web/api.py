"""The query API's routes. All are read-only."""

from collections.abc import Callable
from typing import Annotated, Any

import msgspec
from attrs import asdict
from fastapi import APIRouter, Header, Query, Response

from trainreg import _checks
from trainreg.errors import UnknownTrainError
from trainreg.registry import TrainState
from trainreg.views.web import alerts, documents, layout, shapes, streams, timetables
from trainreg.views.web import parameters as takes
from trainreg.views.web.diagram import diagram as build_diagram
from trainreg.views.web.restrictions import restrictions as list_restrictions
from trainreg.views.web.search import fold, journey_named, matches
from trainreg.views.web.source import Source
from trainreg.views.web.view import view as build_view

PREFIX = "/api/v1"

_REFUSALS: dict[int | str, dict[str, Any]] = {
    404: {"model": shapes.Refusal, "description": "An unknown name, with suggestions"},
    422: {"model": shapes.Refusal, "description": "A bad parameter"},
}
_STREAM: dict[int | str, dict[str, Any]] = {
    200: {"content": {"text/event-stream": {"schema": {"type": "string"}}}}
}
_Nothing = Annotated[takes.Nothing, Query()]


def answer(document: object, status: int = 200) -> Response:
    headers = {"Cache-Control": "no-store"}
    return Response(msgspec.json.encode(document), status, headers, "application/json")


def routes(source: Source) -> APIRouter:
    router = APIRouter(
        prefix=PREFIX, responses=_REFUSALS, generate_unique_id_function=lambda route: route.name
    )
    _trains(router, source)
    _delays(router, source)
    _times(router, source)
    _railway(router, source)
    _changes(router, source)
    return router


def _place(source: Source, query: takes.Place) -> alerts.Place:
    """Refuses an unknown name."""
    source.watch.registry.count(bureau=query.bureau, line=query.line, station=query.station)
    return alerts.Place(query.bureau, query.line, query.station)


def _trains(router: APIRouter, source: Source) -> None:
    def page(find: Callable[[Any], list[TrainState]], offset: int, limit: int) -> Response:
        watch = source.watch
        with watch.registry.reading():
            found, last = find(watch.registry), watch.last_event()
        listed = [documents.state(train) for train in found[offset : offset + limit]]
        return answer({"total": len(found), "last_event": last, "trains": listed})

    @router.get("/status", response_model=shapes.Status)
    def status(_: _Nothing) -> Response:
        """The clock, the number of trains and the latest event."""
        return answer(documents.status(source, source.watch))

    @router.get("/trains", response_model=shapes.Trains)
    def trains(query: Annotated[takes.Listing, Query()]) -> Response:
        """The trains that pass every filter: front first in a section, by post, or else by id."""
        return page(lambda registry: registry.trains(**query.filters()), query.offset, query.limit)

    @router.get("/trains/{id:path}", response_model=shapes.TrainDetail)
    def train(id: str, _: _Nothing) -> Response:
        """One train's record, neighbours, gaps and recent moves."""
        watch = source.watch
        watch.overlay.refresh(source.now())
        return answer(documents.detail(watch, id))

    @router.get("/count", response_model=shapes.Count)
    def count(query: Annotated[takes.Selection, Query()]) -> Response:
        """How many trains pass every filter."""
        return answer({"count": source.watch.registry.count(**query.filters())})

    @router.get("/silent", response_model=shapes.Trains)
    def silent(query: Annotated[takes.Silence, Query()]) -> Response:
        """The trains that have not reported for a time, the longest silent first."""
        return page(
            lambda registry: registry.silent(query.longer_than, at=source.now()),
            query.offset,
            query.limit,
        )

    @router.get("/search", response_model=list[shapes.Match])
    def search(query: Annotated[takes.Search, Query()]) -> Response:
        """The day's trains by any name, and places by name or pinyin, the best match first."""
        return answer(matches(source.watch, query.q, query.limit, source.now()))

    @router.get("/alarms", response_model=list[shapes.StandingAlarm])
    def alarms(query: Annotated[takes.Alarms, Query()]) -> Response:
        """The alarms that stand, and pass every filter."""
        watch, place = source.watch, _place(source, query)
        trains = list(filter(place.has, documents.alarmed(watch)))
        return answer(alerts.alarms(watch, trains, query.alarm, query.q))


def _delays(router: APIRouter, source: Source) -> None:
    @router.get("/delays", response_model=shapes.Delays)
    def delays(query: Annotated[takes.Late, Query()]) -> Response:
        """Each tracked train's delay, times so far and forecast. None where no tracker runs."""
        watch, filters = source.watch, query.filters()
        watch.registry.count(**filters)  # Refuses an unknown name.
        tracker = watch.tracker
        found = (
            tracker.delays(at_least=query.at_least, sort=query.sort, **filters) if tracker else []
        )
        listed = [
            {**documents.progress(train), "state": train.state and documents.state(train.state)}
            for train in found[query.offset : query.offset + query.limit]
        ]
        return answer({"total": len(found), "trains": listed})

    @router.get("/punctuality", response_model=list[shapes.Punctuality])
    def punctuality(query: Annotated[takes.Grouping, Query()]) -> Response:
        """Tracked trains' arrivals at stops over the last two days, by line or bureau."""
        tracker = source.watch.tracker
        rows = tracker.punctuality(query.by, within=query.within) if tracker else []
        return answer([{**asdict(row), "share": row.share} for row in rows])


def _times(router: APIRouter, source: Source) -> None:
    @router.get("/timetable", response_model=shapes.TrainTimetable)
    def timetable(query: Annotated[takes.OfTrain, Query()]) -> Response:
        """A train's planned, actual and forecast times, whether or not it is running."""
        watch, now = source.watch, source.now()
        if (journey := journey_named(watch, query.train, now)) is None:
            known = {name for name, _ in watch.day.names(now)}
            raise UnknownTrainError(query.train, _checks.suggest(query.train, known))
        return answer(timetables.of_train(watch.day, journey))

    @router.get("/calls", response_model=shapes.StationCalls)
    def calls(query: Annotated[takes.AtStation, Query()]) -> Response:
        """A station's arrivals, departures and passes, with their platform tracks."""
        watch, now = source.watch, source.now()
        station = watch.registry.network.station(query.station).name
        return answer(timetables.of_station(watch.day, station, *query.period(now), now))

    @router.get("/diagram", response_model=shapes.Diagram)
    def diagram(query: Annotated[takes.AlongLine, Query()]) -> Response:
        """A line's train diagram: plan, actual and forecast, closures and conflicts."""
        return answer(build_diagram(source, query.line, *query.period(source.now())))


def _railway(router: APIRouter, source: Source) -> None:
    @router.get("/summary", response_model=shapes.Summary)
    def summary(query: Annotated[takes.Depth, Query()]) -> Response:
        """Counts from the ministry, a bureau or a line, down towards stations."""
        return answer(documents.summary(source.watch.registry.summary(**query.model_dump())))

    @router.get("/boundaries", response_model=list[shapes.Boundary])
    def boundaries(query: Annotated[takes.InBureau, Query()]) -> Response:
        """Trains handed in and out at each boundary between bureaus."""
        return answer(documents.boundaries(source.watch.registry, query.bureau))

    @router.get("/network", response_model=shapes.Network)
    def network(_: _Nothing) -> Response:
        """The names of all bureaus, lines and stations."""
        known = source.watch.registry.network
        document: shapes.Network = {
            "name": known.name,
            "bureaus": list(known.bureaus),
            "lines": list(known.lines),
            "stations": [layout.station(known, name) for name in known.stations],
        }
        return answer(document)

    @router.get("/lines/{name:path}", response_model=shapes.Line)
    def line(name: str, _: _Nothing) -> Response:
        """A line's stations, sections and tracks."""
        return answer(layout.line(source.watch.registry.network, name))

    @router.get("/zones", response_model=list[shapes.Zone])
    def zones(query: Annotated[takes.OnLine, Query()]) -> Response:
        """Fixed-block zones, with the trains that each counts."""
        watch = source.watch
        watch.registry.count(line=query.line)  # Refuses an unknown name.
        watch.overlay.refresh(source.now())
        return answer(watch.overlay.zones(query.line))

    @router.get("/restrictions", response_model=list[shapes.Restriction])
    def restrictions(query: Annotated[takes.OnLine, Query()]) -> Response:
        """Closures and temporary speed limits that hold, or are still to come."""
        return answer(list_restrictions(source.watch.registry, query.line, source.now()))

    @router.get("/conflicts", response_model=shapes.Findings)
    def conflicts(query: Annotated[takes.Conflicts, Query()]) -> Response:
        """The conflicts and problems of the timetable being played, or a feed's problems."""
        place = _place(source, query)
        found = alerts.conflicts(source, place, query.conflict, query.published, query.q)
        found = alerts.next_first(source, found) if query.sort == "next" else found
        return answer({"conflicts": found, "problems": list(source.problems)})

    @router.get("/problems", response_model=shapes.Problems)
    def problems(query: Annotated[takes.Problems, Query()]) -> Response:
        """What was left out of the source, or had to be assumed."""
        wanted = fold(query.q or "")
        found = [text for text in list(source.problems) if not wanted or wanted in fold(text)]
        page = found[query.offset : query.offset + query.limit]
        return answer({"total": len(found), "problems": page})


def _changes(router: APIRouter, source: Source) -> None:
    opener = streams.Streams(source)

    @router.get("/events", response_model=shapes.Events)
    def events(query: Annotated[takes.EventListing, Query()]) -> Response:
        """The events after a number, for a client that polls."""
        _place(source, query)
        watch = source.watch
        after = watch.last_event() if query.after is None else query.after
        batch = streams.read(watch, after, query.epoch, query.limit)
        document: shapes.Events = {
            "epoch": watch.epoch,
            "last_event": batch.last,
            "missed": batch.missed,
            "events": [documents.event(event) for event in batch.events if query.wants(event)],
        }
        return answer(document)

    @router.get("/events/stream", response_class=Response, responses=_STREAM)
    def event_stream(
        query: Annotated[takes.Subscription, Query()],
        last_event_id: Annotated[int | None, Header(ge=0, description="Overrides after.")] = None,
    ) -> Response:
        """Server-sent events: each message is an Event, and its id is the event's number.

        The stream opens with a message named `hello`. One named `missed` says that events are no
        longer kept or that numbering has started afresh: read the trains again. Both have `epoch`
        and `after`.
        """
        _place(source, query)
        if last_event_id is not None:
            query.after = last_event_id
        return opener.events(query)

    @router.get("/view", response_model=shapes.View)
    def view(query: Annotated[takes.Board, Query()]) -> Response:
        """What one page of the board shows."""
        return answer(build_view(source, query))

    @router.get("/view/stream", response_class=Response, responses=_STREAM)
    def view_stream(query: Annotated[takes.Board, Query()]) -> Response:
        """Server-sent events: a whole View, then the parts that change, four times a second."""
        _place(source, query)
        return opener.views(lambda: build_view(source, query))
