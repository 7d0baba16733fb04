import pkgutil
import re
import subprocess
import sys
from importlib import import_module

import pytest

import trainreg.cli

COMMANDS = [
    found.name
    for found in pkgutil.iter_modules(trainreg.cli.__path__)
    if hasattr(import_module(f"trainreg.cli.{found.name}"), "command")
]


def test_every_command_is_listed_once_under_a_topic(cli):
    text = cli("-h").out
    assert sorted(re.findall(r"^  ([a-z]+)  ", text, re.MULTILINE)) == sorted(COMMANDS)
    assert "Timetables:\n  timetable " in text
    assert cli() == (2, text, "")


@pytest.mark.parametrize("command", [*COMMANDS, "store prune"])
def test_help_fits_and_names_no_python_type(cli, monkeypatch, command):
    monkeypatch.setenv("COLUMNS", "72")
    outcome = cli(*command.split(), "-h")
    assert outcome == cli(*command.split(), "--help")
    assert (outcome.status, outcome.out.split(" [")[0]) == (0, f"Usage: trainreg {command}")
    assert not re.search(r"<[a-z]|\[\]|\{source", outcome.out)
    assert max(map(len, outcome.out.splitlines())) <= 72


def test_a_misspelt_command_gets_a_suggestion(cli):
    outcome = cli("timetabel")
    assert (outcome.status, "Did you mean 'timetable'" in outcome.err) == (2, True)


@pytest.mark.parametrize("flag", ["--help", "--version"])
def test_the_answer_waits_for_no_railway_code(flag):
    command = [sys.executable, "-X", "importtime", "-m", "trainreg", flag]
    ran = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = set(re.findall(r"\| +([\w.]+)$", ran.stderr, re.MULTILINE))
    assert "trainreg" in ran.stdout and "typer" in loaded
    assert not loaded & {"attrs", "numpy", "rich.console", "trainreg.registry"}
