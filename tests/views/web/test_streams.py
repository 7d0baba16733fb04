import asyncio
from itertools import islice

from tests.views.web.railway import messages
from trainreg import Train
from trainreg.views import board_app
from trainreg.views.web import streams
from trainreg.views.web.watch import KEPT_ENDED, KEPT_EVENTS, KEPT_MOVES, Watch


def test_events_come_in_order_and_resume_by_number(api, registry):
    with api.stream("GET", "/events/stream") as response:
        heard = messages(response)
        assert next(heard)[:2] == ("hello", str(registry.last_event))
        registry.report("G1", 9500, at=70)
        _, number, event = next(heard)
    assert (event["kind"], event["state"]["head"]) == ("position_reported", 9500)
    assert int(number) == event["number"] == registry.last_event

    registry.begin_arrival("G1", at=80)
    registry.enter_station("G1", at=90)
    wanted = list(range(int(number) + 1, registry.last_event + 1))
    for how in ({"headers": {"Last-Event-ID": number}}, {"params": {"after": number}}):
        with api.stream("GET", "/events/stream", **how) as response:
            heard = islice(messages(response), 1, len(wanted) + 1)
            assert [event["number"] for *_, event in heard] == wanted


def test_events_are_filtered_by_place_train_and_kind(api, registry):
    start = registry.last_event
    registry.report("G1", 9500, at=70)
    registry.renumber("K2", "K3", at=70)

    def kinds(**filters):
        page = api.get("/events", params={"after": start, **filters}).json()
        assert (page["last_event"], page["missed"]) == (registry.last_event, False)
        return [event["kind"] for event in page["events"]]

    assert kinds() == ["position_reported", "renumbered"]
    assert kinds(station="Birch") == kinds(kind="record_changed") == ["renumbered"]
    assert kinds(train="G1") == ["position_reported"]
    assert kinds(bureau="South") == []


def test_a_client_is_told_of_events_that_it_cannot_have(api, registry):
    start = registry.last_event
    registry.report("G1", 9500, at=70)
    for query in ({"after": 1}, {"after": start + 500}, {"after": start, "epoch": "earlier"}):
        with api.stream("GET", "/events/stream", params=query) as response:
            _, missed, event = islice(messages(response), 3)
        assert (missed[0], missed[2]["after"], event[1]) == ("missed", start, str(start + 1))


def test_a_view_is_sent_whole_and_then_only_as_it_changes(api, registry):
    with api.stream("GET", "/view/stream?line=Coast") as response:
        heard = messages(response)
        assert next(heard)[2] == api.get("/view?line=Coast").json()
        registry.report("G1", 9500, at=70)
        assert set(next(heard)[2]) <= {"status", "strip"}


async def start_stream(app, send):
    scope = {"type": "http", "method": "GET", "path": "/api/v1/events/stream"}
    scope |= {"query_string": b"", "headers": [], "scheme": "http"}
    leave = asyncio.Event()

    async def receive():
        await leave.wait()
        return {"type": "http.disconnect"}

    return asyncio.create_task(app(scope, receive, send)), leave


def test_a_client_that_stops_reading_holds_up_nothing_and_is_told_what_it_missed(registry):
    async def run():
        taken = asyncio.Queue()
        reading = asyncio.Event()

        async def send(message):
            if body := message.get("body"):
                taken.put_nowait(body)
                await reading.wait()

        task, leave = await start_stream(board_app(registry), send)
        assert b"hello" in await taken.get()
        for step in range(KEPT_EVENTS + 10):
            registry.report("G1", 9000 + step / 100, at=70)
        await asyncio.sleep(0.2)
        assert taken.empty()
        reading.set()
        resumed = await taken.get()
        leave.set()
        await task
        return resumed

    resumed = asyncio.run(run())
    assert resumed.startswith(b"id: %d\nevent: missed" % (registry.last_event - KEPT_EVENTS))


def test_streams_are_limited_and_a_place_is_freed_when_a_client_leaves(registry, monkeypatch):
    monkeypatch.setattr(streams, "MOST_STREAMS", 1)

    async def run():
        app, statuses = board_app(registry), asyncio.Queue()

        async def send(message):
            if "status" in message:
                statuses.put_nowait(message["status"])

        first, leave = await start_stream(app, send)
        seen = [await statuses.get()]
        await start_stream(app, send)
        seen.append(await statuses.get())
        leave.set()
        await first
        await start_stream(app, send)
        return [*seen, await statuses.get()]

    assert asyncio.run(run()) == [200, 503, 200]


def test_what_is_remembered_is_bounded(registry):
    watch = Watch(registry, kept_events=100)
    for index in range(KEPT_ENDED + 1):
        registry.register(Train(f"T{index}", 50), "Cedar", at=70)
        registry.retire(f"T{index}", at=70)
        registry.set_platform("K2", str(index), at=70)
    assert len(watch.since(0, 10_000).events) == 100
    assert [len(watch.moves(name)) for name in ("T0", "T1", "K2")] == [0, 2, KEPT_MOVES]
    assert len(watch.records()) == 4
