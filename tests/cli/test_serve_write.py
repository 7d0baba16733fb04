"""`trainreg serve --write`, and the passage in docs/commands.md."""

import doctest
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.cli.test_serve import served, soon
from tests.journal.conftest import postgres_server, postgres_url  # noqa: F401
from tests.views.web.commands.client import BEARER, READ, WRITE, give, post, readiness, register
from tests.views.web.railway import NETWORK
from trainreg import open_registry
from trainreg.cli._writing import read_token, written_store
from trainreg.cli.source import Reading
from trainreg.timetable import demo_timetable

PAGE = Path(__file__).parents[2] / "docs" / "commands.md"
LINES = "line,station,km,bureau\nCoast,Alder,0,North\nCoast,Birch,12,South\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(PAGE.parents[1]))
    monkeypatch.chdir(tmp_path)
    Path("lines.csv").write_text(LINES)


def test_the_passage_in_the_docs():
    if not shutil.which("curl"):
        pytest.skip("there is no curl on PATH")

    def shell(script):
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        settings = os.environ | {"no_proxy": "*", "PATH": path}
        return subprocess.check_output(["sh", "-ec", script], env=settings, text=True)

    setting_up, start, passage = re.findall(
        r"^```sh\n(.*?)^```", PAGE.read_text("utf-8"), re.M | re.S
    )
    shell(setting_up)
    with served(*shlex.split(start.removeprefix("trainreg serve"))) as api:
        printed = shell(passage.replace("8642", str(api.base_url.port)))
    wanted = re.findall("^# (.*)", passage, re.M)
    for line, answer in zip(wanted, printed.splitlines(), strict=True):
        assert doctest.OutputChecker().check_output(line, answer, doctest.ELLIPSIS), answer
    with open_registry("trains.db", read_only=True) as stored:
        assert stored.train("G1").station == "Mill"


def test_a_bureaus_standby_names_the_writer_and_takes_over_when_it_is_killed(
    postgres_url,  # noqa: F811
    monkeypatch,
):
    monkeypatch.setenv("TRAINREG_WRITE_TOKEN", WRITE)
    Path("token").write_text(READ)
    options = [postgres_url, "--write", "--bureau", "North", "--token-file", "token"]
    command = [sys.executable, "-m", "trainreg", "serve", "--port=0", "--network=lines.csv"]
    batch = [register("G1"), give("attach", "G1", length=25)]
    with subprocess.Popen([*command, *options], stdout=subprocess.PIPE, text=True) as first:
        try:
            address = first.stdout.readline().removeprefix("board: ").strip()
            with served(*options, "--standby") as api:
                assert (readiness(api), api.get("/count").status_code) == ((503, "standby"), 401)
                api.headers.update(BEARER)
                assert post(api, batch, "k").json()["writer"] == address
                key = {"Idempotency-Key": "k"}
                assert api.post(f"{address}api/v1/commands", json=batch, headers=key).is_success
                first.kill()
                soon(lambda: readiness(api) == (200, "ok"))
                assert post(api, batch, "k").json()["repeated"]
                assert api.get("/trains/G1").json()["state"]["length"] == 225
                assert post(api, [register("G2", "Birch")]).json()["bureau"] == "South"
                seen = {"train": "S1", "at": api.get("/status").json()["time"], "station": "Alder"}
                assert post(api, [seen], route="sightings").json()["notes"] is not None
                assert api.get("/count").json() == {"count": 2}
        finally:
            first.kill()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("new.db --write --network lines.csv", "needs a write token"),
        ("new.db --write --write-token secret --network lines.csv", "8 or more"),
        (f"new.db --write --write-token-file {WRITE}", "cannot read the --write-token-file"),
        (f"new.db --write --write-token {WRITE} --token {WRITE}", "must differ"),
        (f"new.db --write {WRITE}", "one SOURCE"),
        (f"old.db --write-token {WRITE}", "are for --write"),
        ("old.db --bureau North", "are for --write"),
        (f"new.db --write --write-token {WRITE}", "give its --network"),
        (f"new.db --write --write-token {WRITE} --network absent.csv", "absent.csv"),
        (f"new.db --write --write-token {WRITE} --network demo --bureau North", "PostgreSQL"),
        (f"old.db --write --write-token {WRITE} --at 8:00", "not for --write"),
        (f"old.db --write --write-token {WRITE}", "add --standby"),
        (f"lines.csv --write --write-token {WRITE} --network lines.csv", "is an input"),
    ],
)
def test_a_refusal_shows_no_token_and_makes_no_store(cli, arguments, words):
    with open_registry("old.db", NETWORK, durability="process"):
        outcome = cli("serve", "--port=0", *arguments.split())
    assert outcome.status == 1 and words in outcome.err and "secret" not in outcome.err
    assert not Path("new.db").exists() and Path("lines.csv").read_text() == LINES


@pytest.mark.parametrize("name", ["new.db-wal", "new.db-shm", "new.db-lock"])
def test_an_input_named_like_a_file_of_the_store_is_kept(cli, name):
    Path(name).write_text(WRITE)
    outcome = cli("serve", "new.db", "--write", "--network=demo", "--write-token-file", name)
    assert outcome.status == 1 and "is an input" in outcome.err
    assert Path(name).read_text() == WRITE


@pytest.mark.parametrize("encoding", ["ascii", "utf-8-sig", "utf-16"])
def test_a_token_file_as_an_editor_saves_it(encoding):
    Path("token").write_text(f"{WRITE}\r\n", encoding)
    assert read_token(Path("token"), "--token-file") == WRITE


@pytest.mark.parametrize(
    ("reading", "network", "plan"),
    [
        (Reading(), "demo", None),
        (Reading(), None, "demo"),
        (Reading(lines=Path("lines.csv")), None, None),
    ],
)
def test_the_network_may_be_a_timetables_a_plans_or_that_of_lines(reading, network, plan):
    files = (name and Path(name) for name in (network, plan))
    with written_store("new.db", reading, *files, None, None, True, "one") as source:
        registry = source.watch.registry
        wanted = ["Coast"] if reading.lines else list(demo_timetable().network.lines)
        assert (list(registry.network.lines), registry.writing) == (wanted, True)
