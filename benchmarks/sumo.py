"""SUMO in this process, on the rings of a `Work`, with every train in moving block."""

import subprocess
from cmath import rect, tau
from contextlib import contextmanager
from pathlib import Path

import pytest

from trainreg._bench.work import TRAIN_LENGTH


@contextmanager
def running_sumo(work, folder, *options):
    """Yield `libsumo`, loaded with an edge `e<n>` for each section and a vehicle type `train`."""
    libsumo = pytest.importorskip("libsumo", reason="SUMO is optional: run make bench-sumo")
    home = Path(pytest.importorskip("sumo").SUMO_HOME)
    sections = range(work.sections)
    # Each ring is drawn round, since a train cannot take a sharp corner.
    points = [rect(1000, tau * n / 100) + 3000 * (n // 100) for n in sections]
    nodes = "".join(f'<node id="n{n}" x="{p.real}" y="{p.imag}"/>' for n, p in enumerate(points))
    edges = "".join(
        f'<edge id="e{n}" from="n{n}" to="n{work.onward(n)}" length="{work.section_length}" '
        'speed="80" allow="rail"/>'
        for n in sections
    )
    routes = "".join(f'<route id="r{n}" edges="e{n} e{work.onward(n)}"/>' for n in sections)
    kind = f'<vType id="train" vClass="rail" length="{TRAIN_LENGTH}"/>'
    (folder / "nodes.xml").write_text(f"<nodes>{nodes}</nodes>")
    (folder / "edges.xml").write_text(f"<edges>{edges}</edges>")
    (folder / "routes.xml").write_text(f"<routes>{kind}{routes}</routes>")
    convert = [home / "bin" / "netconvert", "-n", "nodes.xml", "-e", "edges.xml", "-o", "net.xml"]
    quiet = ["--no-warnings", "--xml-validation", "never"]
    subprocess.run(
        [*convert, "--no-internal-links", *quiet], cwd=folder, check=True, capture_output=True
    )
    files = ["-n", str(folder / "net.xml"), "-r", str(folder / "routes.xml")]
    libsumo.start(["sumo", *files, "--railsignal-moving-block", "--no-step-log", *quiet, *options])
    try:
        yield libsumo
    finally:
        libsumo.close()
