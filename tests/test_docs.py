"""Every example in the README and the docs runs, and every link between them leads somewhere.

A page's `python` blocks run in order, in one namespace and an empty folder. A `pycon` block is a
doctest. In a `console` block, each `$ trainreg ...` line must succeed and print the lines under
it, where `...` stands for any text. `sh` blocks are not run. A block with `title="NAME"` is
first saved as that file. Where a program waits for Enter, the address in its prompt must open.
"""

import doctest
import re
import shlex
from pathlib import Path
from urllib.request import urlopen

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [*sorted(ROOT.glob("README*.md")), *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(python|pycon|console)\n(.*?)^```", re.MULTILINE | re.DOTALL)
FILE = re.compile(r'^```\w+ title="(.+?)"\n(.*?)^```', re.MULTILINE | re.DOTALL)
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def run_console(block, cli, data):
    for example in re.split(r"^\$ ", block.replace("\\\n", " "), flags=re.MULTILINE)[1:]:
        command, _, expected = example.partition("\n")
        program, *arguments = shlex.split(command, comments=True)
        assert program == "trainreg", "a console block holds trainreg commands only"
        outside = "../shared/data/"
        outcome = cli(*[data(a[len(outside) :]) if a.startswith(outside) else a for a in arguments])
        assert outcome.status == 0, f"{command}\n{outcome.err}"
        if expected.strip():
            matches = doctest.OutputChecker().check_output(expected, outcome.out, FLAGS)
            assert matches, f"{command} printed:\n{outcome.out}"


def open_the_address(prompt):
    with urlopen(re.search(r"http://127\.0\.0\.1:\d+/", prompt)[0]) as answer:
        assert b"<html" in answer.read()


@pytest.mark.parametrize(
    "page", [p for p in PAGES if BLOCK.search(p.read_text("utf-8"))], ids=lambda page: page.name
)
def test_examples_run(page, tmp_path, monkeypatch, cli, data):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "example", "input": open_the_address}
    for name, text in FILE.findall(page.read_text("utf-8")):
        Path(name).write_text(text, "utf-8")
    for kind, block in BLOCK.findall(page.read_text("utf-8")):
        for outside in re.findall(
            r"\.\./shared/data/([\w./-]+)", block if kind != "console" else ""
        ):
            block = block.replace(f"../shared/data/{outside}", data(outside).as_posix())
        if kind == "python":
            exec(compile(block, page.name, "exec"), names)
        elif kind == "pycon":
            test = doctest.DocTestParser().get_doctest(block, names, page.name, str(page), 0)
            report = []
            runner = doctest.DocTestRunner(optionflags=FLAGS, verbose=False)
            assert not runner.run(test, out=report.append, clear_globs=False).failed, "".join(
                report
            )
            names = test.globs
        else:
            run_console(block, cli, data)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#\s]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_no_page_keeps_the_marks_of_a_merge():
    marks = re.compile(r"^(<{7}|>{7}) ", re.MULTILINE)
    assert [page.name for page in PAGES if marks.search(page.read_text("utf-8"))] == []
