"""`fixtures/version_1.db` was written by the first release, and is never to be made again.

It holds every kind of change, keys, snapshots, a grown network and pruned history.
`version_1.json` is what its writer saw.
"""

import json
import shutil
from contextlib import closing
from pathlib import Path

import pytest

from tests.journal.traffic import picture, run
from trainreg import Train, errors
from trainreg.journal import address, copies
from trainreg.network import faults
from trainreg.registry import movement

FIXTURES = Path(__file__).parent / "fixtures"
SEEN = json.loads((FIXTURES / "version_1.json").read_text("utf-8"))


@pytest.fixture
def old(store, tmp_path):
    copy = shutil.copy(FIXTURES / "version_1.db", tmp_path / "version_1.db")
    if not isinstance(store, str):
        return copy
    source, target = (address.backend_of(name) for name in (copy, store))
    with closing(source), closing(target):
        target.create(copies.contents_of(source))
    return store


def assert_trains(registry, expected):
    registry.check()
    for state, facts in zip(registry.trains(), expected, strict=True):
        assert {name: state.as_dict()[name] for name in facts} == facts


def test_it_opens_as_it_was_written_and_goes_on(old, opened):
    registry = opened(old)
    registry.history.verify()
    assert_trains(registry, SEEN["trains"])
    assert_trains(registry.history.at(SEEN["then"]), SEEN["trains_then"])
    assert registry.annotations() == SEEN["annotations"]
    assert list(registry.network.lines) == ["Coast", "Branch", "Port"]
    heard = " ".join(f"{e.number}:{type(e).__name__}" for e in registry.history.events())
    assert heard == SEEN["events"]
    registry.annotate("desk", "again", key="last")
    registry.register(Train("new", 200), "P", at=1000)
    assert registry.last_event == SEEN["last_event"] + 1


def test_only_a_writer_upgrades_it(old, opened, sql):
    tables = "format", "journal", "snapshots", "keys"
    before = [sql(old, f"SELECT * FROM trainreg_{table}") for table in tables]
    follower = opened(old, read_only=True)
    assert [sql(old, f"SELECT * FROM trainreg_{table}") for table in tables] == before
    writer = opened(old)
    assert (before[0], sql(old, "SELECT * FROM trainreg_format")) == ([(1,)], [(2,)])
    run(writer, 2300, 2000)
    follower.catch_up()
    assert picture(follower) == picture(writer) == picture(opened(old, read_only=True))
    writer.history.verify()


def test_its_keys_are_matched_by_command_and_subject(old, opened):
    registry = opened(old)
    registry.annotate("desk", "any text", key="last")
    assert registry.last_event == SEEN["last_event"]
    with pytest.raises(errors.KeyReusedError, match="'annotate desk'"):
        registry.annotate("other", "any text", key="last")


def test_it_opens_under_tighter_rules(old, opened, monkeypatch):
    def refuse(*arguments):
        raise errors.InvalidValueError("a rule of a later release")

    monkeypatch.setattr(Train, "__attrs_post_init__", refuse)
    monkeypatch.setattr("trainreg.network.profile.Profile.__attrs_post_init__", refuse)
    monkeypatch.setattr(faults.Faults, "raise_any", refuse)
    monkeypatch.setattr(movement.BEGIN_DEPARTURE, "step", refuse)
    registry = opened(old, read_only=True)
    registry.history.verify()
    assert_trains(registry, SEEN["trains"])
