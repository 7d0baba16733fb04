"""`trainreg runtime`: how long a train takes, and what it costs in energy."""

from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import attrs
import typer

from trainreg.cli import _running as flags
from trainreg.cli._brakes import brake_facts, print_warnings, warnings_of
from trainreg.cli._shared import shared_options
from trainreg.cli.output import JsonFlag, print_json, print_table, say
from trainreg.units import KMH, KWH, format_post

if TYPE_CHECKING:
    from trainreg.dynamics import Run

_FORCES = ("traction", "braking", "resistance", "gradient", "curve", "tunnel")


@shared_options("inputs", flags.OneTrain)
def command(
    inputs: flags.OneTrain,
    max_speed: Annotated[float | None, typer.Option(metavar="KM/H", help="Go no faster.")] = None,
    coast_to: Annotated[
        float | None, typer.Option(metavar="KM/H", help="Coast down to this before each stop.")
    ] = None,
    at: Annotated[
        list[str] | None, typer.Option(metavar="PLACE", help="Show time, speed and forces here.")
    ] = None,
    output: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the curve to .csv, .tsv or .xlsx.")
    ] = None,
    plot: flags.Plot = None,
    as_json: JsonFlag = False,
) -> None:
    """Compute a train's shortest running time and its energy."""
    from trainreg.dynamics import run
    from trainreg.formats.sheets import write_table
    from trainreg.views.figure import save_figure
    from trainreg.views.running import plot_run

    flags.check_outputs(plot, output, *inputs.files)
    scenario = inputs.read()
    made = run(
        scenario.leader,
        scenario.profile,
        start=scenario.start,
        end=scenario.end,
        max_speed=flags.speed(max_speed, "--max-speed"),
        coast_to=flags.speed(coast_to, "--coast-to"),
        spread_mass=scenario.spread_mass,
    )
    points = [_point(made, flags.place(text, scenario.profile, "--at")) for text in at or ()]
    if output:
        curve = zip(made.positions.tolist(), made.times.tolist(), made.speeds.tolist(), strict=True)
        rows = [(round(s, 3), round(t, 3), round(v / KMH, 3)) for s, t, v in curve]
        write_table(output, ("position_m", "time_s", "speed_kmh"), rows, sheet="run")
    if plot:
        save_figure(plot_run(made, scenario.profile), plot, on_note=flags.note)
    warnings = warnings_of({"train": made})
    document = {
        "train": made.stock.name,
        "path": scenario.profile.name,
        "length_m": made.length,
        "time_s": made.time,
        "energy_kwh": made.energy.traction / KWH,
        "top_speed_kmh": float(made.speeds.max()) / KMH,
        "mean_speed_kmh": made.length / made.time / KMH,
        "balance_kwh": {name: work / KWH for name, work in attrs.asdict(made.energy).items()},
        "legs": [
            {
                "from": origin.name or format_post(origin.position),
                "to": destination.name or format_post(destination.position),
                "length_m": abs(destination.position - origin.position),
                "departure_s": origin.departure,
                "time_s": destination.arrival - origin.departure,
                "energy_kwh": made.energy_between(origin.position, destination.position).traction
                / KWH,
            }
            for origin, destination in pairwise(made.calls)
        ],
        "points": points,
        **brake_facts(made),
        "warnings": warnings,
    }
    if as_json:
        print_json(document)
    else:
        _print(document)
    print_warnings(warnings, as_json=as_json)


def _point(run: "Run", position: float) -> dict[str, float]:
    forces = run.forces_at(position)
    return {
        "position_m": position,
        "time_s": run.time_at(position),
        "speed_kmh": forces.speed / KMH,
        **{f"{name}_kn": getattr(forces, name) / 1000 for name in _FORCES},
    }


def _print(document: dict[str, Any]) -> None:
    if names := ", ".join(filter(None, [document["train"], document["path"]])):
        say(names)
    say(
        "{length_m:,.0f} m in {time_s:,.1f} s with {energy_kwh:,.1f} kWh at the wheels; "
        "mean {mean_speed_kmh:.1f} km/h, top {top_speed_kmh:.1f} km/h".format(**document)
    )
    for headers, rows in (
        (["from", "to", "metres", "leaves at s", "runs s", "kWh"], document["legs"]),
        ([f"{name} kWh" for name in document["balance_kwh"]], [document["balance_kwh"]]),
        (["at m", "s", "km/h", *(f"{name} kN" for name in _FORCES)], document["points"]),
    ):
        if rows:
            say()
            cells = [[v if isinstance(v, str) else f"{v:z,.1f}" for v in r.values()] for r in rows]
            print_table(headers, cells)
