"""The query API's routes. All are read-only."""

from collections.abc import Callable
from typing import Annotated, Any

import msgspec
from attrs import asdict
from fastapi import APIRouter, Header, Query, Response

from trainreg.registry import TrainState
from trainreg.views.web import documents, layout, shapes, streams
from trainreg.views.web import parameters as takes
from trainreg.views.web.search import matches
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
    _railway(router, source)
    _changes(router, source)
    return router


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
        """Trains by number, service, id or address, and places by name, the best match first."""
        return answer(matches(source.watch, query.q, query.limit))

    @router.get("/alarms", response_model=list[shapes.StandingAlarm])
    def alarms(_: _Nothing) -> Response:
        """Every alarm that stands."""
        watch = source.watch
        return answer(documents.alarms(watch, documents.alarmed(watch)))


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

    @router.get("/conflicts", response_model=shapes.Findings)
    def conflicts(_: _Nothing) -> Response:
        """The conflicts and problems of the timetable being played, or a feed's problems."""
        return answer({"conflicts": list(source.conflicts), "problems": list(source.problems)})


def _changes(router: APIRouter, source: Source) -> None:
    opener = streams.Streams(source)

    def check(query: takes.Place) -> None:
        source.watch.registry.count(bureau=query.bureau, line=query.line, station=query.station)

    @router.get("/events", response_model=shapes.Events)
    def events(query: Annotated[takes.EventListing, Query()]) -> Response:
        """The events after a number, for a client that polls."""
        check(query)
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
        check(query)
        if last_event_id is not None:
            query.after = last_event_id
        return opener.events(query)

    @router.get("/view", response_model=shapes.View)
    def view(query: Annotated[takes.Page, Query()]) -> Response:
        """What one page of the board shows."""
        return answer(build_view(source, **query.model_dump()))

    @router.get("/view/stream", response_class=Response, responses=_STREAM)
    def view_stream(query: Annotated[takes.Page, Query()]) -> Response:
        """Server-sent events: a whole View, then the parts that change, four times a second."""
        check(query)
        return opener.views(lambda: build_view(source, **query.model_dump()))
