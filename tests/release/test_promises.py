"""A program written for the last release keeps working, and what it stored still opens."""

import json
import os
import pickle
import subprocess
import sys
from collections import Counter
from math import inf
from pathlib import Path

import griffe
import pytest

from tests.release import program
from trainreg import open_registry

ROOT = Path(__file__).parents[2]
RELEASE = ROOT / ".venv" / "release"


@pytest.fixture(autouse=True)
def installed():
    if not (RELEASE / "trainreg").is_dir():
        pytest.skip("the last release is not installed; `make test` does that, in a git clone")


def then(function, *arguments):
    command = [sys.executable, program.__file__, function, *map(str, arguments)]
    return json.loads(
        subprocess.check_output(command, env=os.environ | {"PYTHONPATH": str(RELEASE)})
    )


def now(function, *arguments):
    return json.loads(program.as_json(getattr(program, function)(*arguments)))


def modules(module):
    yield module
    for member in module.members.values():
        if not member.is_alias and member.is_module:
            member.public = False  # Each is looked at in its own turn, if it exports anything.
            yield from modules(member)


def test_no_exported_name_or_parameter_has_gone():
    old, new = (
        griffe.load(
            "trainreg", search_paths=[root], allow_inspection=False, try_relative_path=False
        )
        for root in (RELEASE, ROOT)
    )
    exporting = [module for module in list(modules(old)) if module.exports]
    breaks = [
        found
        for module in exporting
        for found in griffe.find_breaking_changes(module, new.modules_collection[module.path])
        # A property may become a field, and the bases of `Registry` were never exported.
        if not (found.kind.name == "ATTRIBUTE_CHANGED_VALUE" and found.old_value is None)
        and (found.kind.name, found.obj.name) != ("CLASS_REMOVED_BASE", "Registry")
        and found.obj.name != "__slots__"
    ]
    assert len(exporting) > 15
    assert [found.explain() for found in breaks] == []


def test_no_flag_route_or_key_has_gone():
    old = then("surface")
    assert {"replay --store", "bench --rounds", "get /api/v1/trains"} <= set(old)
    assert set(old) - set(now("surface")) == set()


@pytest.mark.parametrize("function", ["tidy_days", "simulated_day", "embedded"])
def test_the_same_program_gives_the_same(function):
    assert now(function) == then(function)


def correction(old, new):
    """The upgrade note that explains why a step's outcome differs, or None."""
    command, results = new["command"], (old["result"], new["result"])
    if command == "split" and results[0] == "WrongStageError" != results[1]:
        return "in a section"
    if results[0] != results[1]:
        return {"KeyReusedError": "keys", "TrackLockedError": "locks"}.get(results[1])
    kinds = [Counter(e.get("alarm", e["kind"]) for e in step["events"]) for step in (old, new)]
    if kinds[0]["HandedOver"] < kinds[1]["HandedOver"] and command in ("place", "report"):
        return "handovers"
    if kinds[0]["overlap"] != kinds[1]["overlap"]:
        return "overlaps"
    if old["records"] != new["records"]:
        return "join" if command == "join" else None
    pairs = zip(old["trains"], new["trains"], strict=True)
    fields = {name for one, other in pairs for name in one if one[name] != other[name]}
    if fields == {"safe_tail"} and command in ("split", "amend", "attach", "join", "report"):
        return "safe tails"
    kept = command in ("enter_station", "begin_departure", "split")
    return (
        "kept places"
        if kept and {"head"} <= fields <= {"head", "tail", "safe_tail", "post"}
        else None
    )


def _far(limit):
    return inf if limit is None else limit


def test_every_difference_on_a_disturbed_day_is_a_listed_correction():
    found, alike = Counter(), 0
    for seed, days in enumerate(zip(then("untidy_days"), now("untidy_days"), strict=True)):
        in_doubt = False
        for step, (old, new) in enumerate(zip(*days, strict=True)):
            outlooks = [(old.pop(name), new.pop(name)) for name in ("gaps", "ends")]
            if old != new:
                found[reason := correction(old, new)] += 1
                assert reason, (seed, step, new["command"])
                break  # From here on the two days are different days.
            alike += 1
            # Gaps and authorities only shrink, unless it now knows better where a doubtful tail is.
            parted = any("integrity" in train["alarms"] for train in new["trains"])
            in_doubt = in_doubt or parted or new["command"] in ("place", "cancel_departure")
            for was, is_now in [] if in_doubt else outlooks:
                for train, limit in is_now.items():
                    assert _far(limit) <= _far(was[train]), (seed, step, train)
    assert alike > 3000
    assert len(found) >= 5, found


def test_its_pickles_load(tmp_path):
    then("pickled", tmp_path / "values")
    loaded = pickle.loads((tmp_path / "values").read_bytes())
    assert loaded == program.values()
    assert loaded[-1].legs(None, "B") == program.NETWORK.legs(None, "B")


def test_its_store_opens_whole_with_its_history_and_goes_on(tmp_path):
    path = tmp_path / "day.db"
    written = then("stored", path)
    assert now("history", path) == written
    with open_registry(path, durability="process") as registry:
        last = registry.last_event
        for state in registry.trains():
            registry.report(state.id, 100, 0, at=3000, tail=100 - state.length)
        registry.check()
        registry.history.verify()
        assert registry.last_event > last
    assert now("history", path)[2] == written[2]
