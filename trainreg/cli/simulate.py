"""`trainreg simulate`: what a signalling system would do for a timetable."""

from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from trainreg.cli._inputs import spare_inputs
from trainreg.cli._store import new_store
from trainreg.cli.output import JsonFlag, print_json, progress_bar, warn
from trainreg.cli.source import Reading, Source, reads_timetable
from trainreg.errors import FormatError, InvalidValueError
from trainreg.network import Network

if TYPE_CHECKING:
    from trainreg.simulation import BlockSystem, Simulator
    from trainreg.simulation.disturbances import Disturbance

_SIGNALLING, _TRAINS, _TROUBLE, _RESULTS = "Signalling", "Trains", "Disturbances", "Results"


def _option(panel: str, name: str, metavar: str | None, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text, rich_help_panel=panel, show_default=False)


@reads_timetable
def command(
    source: Source,
    reading: Reading,
    names: Annotated[
        list[str] | None,
        _option(
            _SIGNALLING,
            "--system",
            "NAME",
            "moving (a soft wall), hard-wall, relative, quasi or fixed. Repeat it to compare; by "
            "default moving and fixed.",
        ),
    ] = None,
    block_length: Annotated[
        float | None,
        _option(
            _SIGNALLING, "--block-length", "M", "The longest block. Default: to suit the speed."
        ),
    ] = None,
    aspects: Annotated[
        int | None, _option(_SIGNALLING, "--aspects", "3|4", "Of fixed block.")
    ] = None,
    layout: Annotated[
        Path | None, _option(_SIGNALLING, "--signals", "FILE", "A layout from trainreg signals.")
    ] = None,
    posts: Annotated[
        list[str] | None, _option(_SIGNALLING, "--signal", "POST", "Where a block ends; repeat it.")
    ] = None,
    margin: Annotated[
        float, _option(_SIGNALLING, "--margin", "M", "Kept clear behind a train (100).")
    ] = 100.0,
    first_come: Annotated[
        bool, _option(_TRAINS, "--first-come", None, "First come, first served; not as planned.")
    ] = False,
    least_dwell: Annotated[
        float | None, _option(_TRAINS, "--least-dwell", "S", "To which a late train cuts a stop.")
    ] = None,
    every_call: Annotated[
        bool | None,
        _option(
            _TRAINS,
            "--stop-at-every-call/--pass-without-dwell",
            None,
            "Whether a call without a dwell is a stop. Default: only in GTFS.",
        ),
    ] = None,
    delays: Annotated[
        list[str] | None,
        _option(_TROUBLE, "--delay", "SERVICE[@STATION]=SECONDS", "It leaves so much later."),
    ] = None,
    closures: Annotated[
        list[str] | None,
        _option(_TROUBLE, "--close", "FROM,TO[,TRACK]@HH:MM-HH:MM", "No train may enter."),
    ] = None,
    limits: Annotated[
        list[str] | None,
        _option(_TROUBLE, "--speed-limit", "FROM,TO=KM/H[@HH:MM-HH:MM]", "A temporary limit."),
    ] = None,
    capacity: Annotated[
        bool, _option(_RESULTS, "--capacity", None, "Compress each section's trains (UIC 406).")
    ] = False,
    diagram: Annotated[
        Path | None, _option(_RESULTS, "--diagram", "FILE", "Plan against run: .svg, .png or .pdf.")
    ] = None,
    line: Annotated[
        str | None, _option(_RESULTS, "--line", "NAME", "That of the diagram and the signals.")
    ] = None,
    start: Annotated[
        str | None, _option(_RESULTS, "--from", "HH:MM", "The diagram's start.")
    ] = None,
    end: Annotated[str | None, _option(_RESULTS, "--to", "HH:MM", "Its end.")] = None,
    store: Annotated[
        str | None,
        _option(_RESULTS, "--store", "FILE", "Keep the first system's day in a new store."),
    ] = None,
    everything: Annotated[
        bool, _option(_RESULTS, "--all", None, "List every train and track.")
    ] = False,
    as_json: JsonFlag = False,
) -> None:
    """Run a timetable under moving or fixed block, with delays, closures and speed limits."""
    from trainreg.cli import _disturbances as flags
    from trainreg.cli.simulate_report import Result, document, print_report
    from trainreg.simulation import BlockSystem
    from trainreg.views.diagram.diagram import check_diagram_path
    from trainreg.views.simulated import plan_against_run

    plain = list(dict.fromkeys(map(BlockSystem, names or ("moving", "fixed"))))
    files = [
        diagram and (diagram.with_stem(f"{diagram.stem}-{each.name}") if plain[1:] else diagram)
        for each in plain
    ]
    if diagram:
        check_diagram_path(diagram)
    spare_inputs([*files, store], [*reading.inputs(source), layout])
    simulator = _simulator(source, reading, every_call, margin, first_come, least_dwell)
    timetable = simulator.replay.timetable
    signals = _signals(layout, posts, timetable.network, line)
    systems = _with_blocks(plain, block_length=block_length, signals=signals, aspects=aspects)
    disturbances: list[Disturbance] = [
        *(flags.delay(text, timetable) for text in delays or ()),
        *(flags.closure(text, timetable) for text in closures or ()),
        *(flags.speed_limit(text, timetable) for text in limits or ()),
    ]
    # A day takes a while, so whatever can be refused is refused first.
    for system in systems:
        simulator.check(system, disturbances)
    for time in filter(None, (start, end)):
        timetable.seconds(time)
    if line is not None:
        timetable.network.line(line)

    results: list[Result] = []
    for system, file in zip(systems, files, strict=True):
        kept = new_store(store, simulator.replay) if store and not results else nullcontext()
        with progress_bar(f"Simulating, {system.name}") as progress, kept as registry:
            outcome = simulator.run(system, disturbances, registry=registry, progress=progress)
        results.append(Result(outcome, simulator.capacity(system) if capacity else None))
        if file:
            plan_against_run(outcome, line=line, start=start, end=end).save(file, on_note=warn)
            warn(f"the diagram is in {file}")
    if store and systems[1:]:
        warn(f"the store has the day under the first system, {systems[0].name}")
    if as_json:
        print_json(document(simulator, results))
    else:
        print_report(simulator, results, bool(disturbances), everything)
    stuck = [outcome for outcome, _ in results if outcome.deadlock]
    for outcome in stuck:
        warn(f"error: under {outcome.system.name}, {outcome.deadlock}")
    if stuck:
        raise typer.Exit(1)


def _simulator(
    source: Path,
    reading: Reading,
    every_call: bool | None,
    margin: float,
    first_come: bool,
    least_dwell: float | None,
) -> "Simulator":
    from trainreg.formats.gtfs import is_gtfs
    from trainreg.formats.running import read_stock
    from trainreg.simulation import Simulator

    stock = read_stock(reading.stock, on_note=_note) if reading.stock else None
    if stock and stock.has_default_brakes:
        _note(f"the train file gives no brakes, so a default of {stock.braking:g} m/s² is used")
    replay = reading.replay(source)
    return Simulator(
        replay,
        stock=stock,
        margin=margin,
        first_come=first_come,
        least_dwell=least_dwell,
        stop_at_every_call=source.exists() and is_gtfs(source)
        if every_call is None
        else every_call,
    )


def _with_blocks(plain: "list[BlockSystem]", **blocks: Any) -> "list[BlockSystem]":
    from trainreg.simulation import BlockSystem

    if any(blocks.values()) and not any(system.has_blocks for system in plain):
        _note("blocks, signals and aspects are for --system fixed or quasi, and are not used")
    return [BlockSystem(each.name, **blocks) if each.has_blocks else each for each in plain]


def _signals(
    layout: Path | None, posts: list[str] | None, network: Network, line: str | None
) -> dict[str, Any] | None:
    if layout is None and not posts:
        return None
    if layout is not None and posts:
        raise InvalidValueError("give --signals or --signal, not both")
    if line is None and len(network.lines) > 1:
        raise InvalidValueError("the network has several lines; --line says which has the signals")
    line = line or next(iter(network.lines))
    if layout is None:
        return {line: [_post(text) for text in posts or ()]}
    from trainreg.formats.signals import read_plan
    from trainreg.planning.signals import TrackPlan

    found, by_direction = read_plan(layout, on_note=_note), dict[str, list[float]]()
    if found.layout is None or not isinstance(found.plan, TrackPlan):
        raise FormatError("it has no signals; trainreg signals lays them out", file=layout)
    for signal in found.layout.main_signals:
        post = found.plan.edge(signal.edge).post(signal.offset)
        by_direction.setdefault(signal.direction, []).append(post)
    return {line: by_direction}


def _post(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _note(text: str) -> None:
    warn(f"note: {text}")
