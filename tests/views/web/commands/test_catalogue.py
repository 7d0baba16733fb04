"""Every command of the registry is served, and means over HTTP what it does in Python."""

import ast
import inspect
import re
from datetime import datetime
from pathlib import Path
from random import Random

import attrs
import pytest

import trainreg.registry
from tests.journal.bureaus import railway
from tests.views.web.commands.client import client, give, post, register
from trainreg import Line, Link, Network, Post, Registry, Track, Train, TrainregError
from trainreg.journal.networks import network_to_plain
from trainreg.network.profile import Gradient, Profile, SpeedLimit
from trainreg.views.web.commands.catalogue import COMMANDS, commands_of


def methods_that_change_the_registry():
    source = (Path(trainreg.registry.__file__).parent / "registry.py").read_text("utf-8")
    functions = [node for node in ast.walk(ast.parse(source)) if type(node) is ast.FunctionDef]
    return {f.name for f in functions if "._core.run(" in ast.unparse(f) and f.name[0] != "_"}


def test_every_command_is_served_and_described_with_all_its_arguments(unchanged):
    document = unchanged.get("/openapi.json").json()
    schemas = document["components"]["schemas"]
    body = document["paths"]["/api/v1/commands"]["post"]["requestBody"]["content"]
    served = body["application/json"]["schema"]["items"]["discriminator"]["mapping"]
    assert set(served) == set(COMMANDS) == methods_that_change_the_registry() > {"rescue", "report"}
    for name, reference in served.items():
        schema = schemas[reference.rpartition("/")[2]]
        _, *parameters = inspect.signature(getattr(Registry, name)).parameters.values()
        assert list(schema["properties"]) == ["command", *(p.name for p in parameters)]
        assert schema["required"] == [
            "command",
            *(p.name for p in parameters if p.default is p.empty),
        ]
        assert schema["description"] == inspect.getdoc(getattr(Registry, name))
    assert set(re.findall(r"#/components/schemas/(\w+)", str(document))) <= set(schemas)
    page = unchanged.get("/docs").text
    assert "POST /api/v1/commands" in page and 'id="SetBackCommand"' in page


def test_the_forms_take_no_name_that_a_querys_document_has(unchanged, registry):
    queries = trainreg.views.board_app(registry).openapi()["components"]["schemas"]
    both = unchanged.get("/openapi.json").json()["components"]["schemas"]
    for name, shape in queries.items():
        assert both[name] == shape or sorted(both[name]["enum"]) == sorted(shape["enum"])


def test_a_new_command_needs_no_code_here():
    class Larger(Registry):
        def whistle(self, train_id: str, *, long: bool = False, key: str | None = None) -> None: ...

    assert commands_of(Larger)["whistle"].__struct_fields__ == ("train_id", "long", "key")


def test_seeded_traffic_ends_as_it_does_in_python():
    direct, served = (Registry(railway.NETWORK, clock=lambda: 50) for _ in range(2))
    api, random, refused = client(served), Random(7), 0
    with api:
        for _ in range(250):
            _, name, arguments, options = railway.draw(random, direct)
            bound = inspect.signature(getattr(Registry, name)).bind(None, *arguments, **options)
            given = list(bound.arguments.items())[1:]
            item = {n: attrs.asdict(v) if isinstance(v, Train) else v for n, v in given}
            answer = post(api, [{"command": name, **item}]).json()
            try:
                result = getattr(direct, name)(*arguments, **options)
            except TrainregError as error:
                refused += 1
                said = answer["error"], answer["message"], answer["trains"], answer["places"]
                assert said == (type(error).__name__, str(error), [*error.trains], [*error.places])
            else:
                assert answer["results"] == [result]
    assert 10 < refused < 200
    assert railway.picture(served) == railway.picture(direct)


def test_a_record_has_all_its_fields_and_a_time_may_be_iso_8601(api, registry):
    train = Train("东1", 410, number="G7", address="[::1]:80", traction=((0, 3e5), (50, 1e5)))
    at = "2025-03-04T08:30:00+08:00"
    item = register("", train=attrs.asdict(train), direction="up", at=at)
    assert post(api, [item]).status_code == 200
    state = registry.train("东1")
    assert (state.record, state.time) == (train, datetime.fromisoformat(at).timestamp())


def test_a_network_is_an_object_of_its_own_arguments():
    profile = Profile(0, 9000, gradients=[Gradient(0, 900, 0.004)], limits=[SpeedLimit(0, 90, 20)])
    stations = [("A", 0), Post("B", 5000, platforms={"1": 650, "2": None}), ("C", 9000)]
    links = [Link("B", "C", tracks=[Track("down"), Track()], boundary=100)]
    line = Line("Coast", stations, links=links, profile=profile)
    wanted = Network([line], {"North": ["A", "B"], "South": ["C"]})
    registry = Registry(Network([Line("Coast", stations[:2])]))
    api = client(registry)

    def update(network):
        return post(api, [{"command": "update_network", "network": network}])

    assert update(network_to_plain(wanted)).status_code == 200
    assert (registry.network.lines, registry.network.bureaus) == (wanted.lines, wanted.bureaus)
    short = {"lines": [{"name": "Coast", "stations": [["A", 0], ["B", "K5+500"]]}]}
    assert update(short).status_code == 200
    assert registry.network.lines["Coast"].stations[1].position == 5500
    short["lines"][0]["stations"].append(["B", 7000])
    assert (update(short).status_code, update(short).json()["error"]) == (422, "NetworkError")


@pytest.mark.parametrize(
    ("item", "words", "trains"),
    [
        (give("begin_departur", "K2"), "did you mean 'begin_departure'", ["K2"]),
        (give("close", "K2"), "no command 'close'", ["K2"]),
        (give("__init__", "K2"), "no command '__init__'", ["K2"]),
        ({"train_id": "K2"}, "missing required field `command`", ["K2"]),
        (give("begin_departure", "K2"), "missing required field `to`", ["K2"]),
        (give("begin_departure", "K2", to="Alder", trak=1), "did you mean 'track'", ["K2"]),
        (give("report", "G1", head="9100"), "`$.head`", ["G1"]),
        (give("report", "G1", head=True), "`$.head`", ["G1"]),
        (give("retire", "K2", at="2025-03-04T08:30:00"), "timezone", ["K2"]),
        (give("retire", "K2", at=1_741_048_200_000), "not in milliseconds - at `$.at`", ["K2"]),
        ({"command": "close_track", "until": 1.7e12}, "not in milliseconds - at `$.until`", []),
        (register("X", train={"id": "X", "length": 9, "mass": 1}), "unknown field `mass`", ["X"]),
        (register("X", train={"id": "X", "length": -9}), "length", ["X"]),
        ({"command": "annotate", "name": "trainreg.control.settings", "text": "?"}, "own", []),
        ("retire", "Expected `object`", []),
    ],
)
def test_a_faulty_item_is_refused_by_its_index(unchanged, item, words, trains):
    answer = post(unchanged, [register("N1"), item])
    said = answer.json()
    assert (answer.status_code, said["error"], said["index"]) == (422, "InvalidValueError", 1)
    assert words in said["message"] and said["trains"] == trains


def test_a_time_in_milliseconds_does_not_put_later_reports_out_of_date(api, registry):
    now = 1_741_048_200
    reports = [{"train_id": "G1", "head": 9100, "at": at} for at in (now * 1000, now)]
    said = post(api, reports, route="reports").json()
    assert (said["recorded"], said["ignored"], said["refused"][0]["index"]) == (1, [], 0)
    assert registry.train("G1").time == now
    seen = {"train": "S1", "at": now * 1000, "station": "Cedar"}
    [fault] = post(api, [seen], route="sightings").json()["refused"]
    assert "milliseconds" in fault["message"] and "S1" not in registry


def test_a_subclass_hears_the_command_with_only_what_was_sent(registry):
    class Own(Registry):
        def retire(self, train_id):
            heard.append(train_id)

    heard = []
    assert post(client(Own(registry.network)), [give("retire", "G1")]).status_code == 200
    assert heard == ["G1"]
