"""Ctrl-C at chosen moments of `python -m trainreg`."""

import signal
import subprocess
import sys

import pytest

PROGRAM = """
import atexit, runpy, signal, sys, time

def press(*_):
    signal.raise_signal(signal.SIGINT)

def as_import_error():
    try:
        press()
    except KeyboardInterrupt:
        sys.excepthook(*sys.exc_info())
    raise ImportError("as numpy's extensions do")

def in_a_class():
    type("Outer", (), {"member": type("Member", (), {"__set_name__": press})()})

def in_a_finaliser():
    type("Litter", (), {"__del__": press})()
    for _ in range(1000):
        time.sleep(0.01)

def at_exit():
    atexit.register(press)

def a_bug():
    raise ValueError("a bug")

class Finder:
    def find_spec(self, name, *_):
        if name == module or (module == "first" and "trainreg" in sys.modules
                              and name != "trainreg.__main__"):
            sys.meta_path.remove(self)
            globals()[how]()

_, module, how, *sys.argv[1:] = sys.argv
signal.signal(signal.SIGINT, signal.default_int_handler)
sys.meta_path.insert(0, Finder())
runpy.run_module("trainreg", run_name="__main__")
"""


def run(module, how, arguments="query demo --at 8:00"):
    command = [sys.executable, "-c", PROGRAM, module, how, *arguments.split()]
    return subprocess.run(command, capture_output=True, text=True)


@pytest.mark.parametrize(
    ("module", "how"),
    [
        ("first", "press"),
        ("typer", "press"),
        ("attrs", "press"),
        ("numpy", "press"),
        ("typer", "in_a_class"),
        ("attrs", "as_import_error"),
        ("attrs", "in_a_finaliser"),
    ],
)
def test_during_an_import_it_ends_the_program_without_a_word(module, how):
    ended = run(module, how)
    assert (ended.returncode, ended.stdout, ended.stderr.strip()) == (130, "", "")


def test_during_the_exit_too():
    ended = run("typer", "at_exit", "--version")
    assert (ended.returncode, ended.stderr) == (-signal.SIGINT, "")


def test_another_failure_keeps_its_traceback():
    assert "ValueError: a bug" in run("typer", "a_bug").stderr
