"""`trainreg optimise`: the Pareto front of running time, energy and headway."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import attrs
import typer

from trainreg import _checks
from trainreg.cli import _running as flags
from trainreg.cli._brakes import print_warnings, warnings_of
from trainreg.cli._shared import shared_options
from trainreg.cli.output import JsonFlag, print_json, print_table, progress_bar
from trainreg.units import KMH, KWH

if TYPE_CHECKING:
    from trainreg.planning import Plan, Speeds


@shared_options("inputs", flags.TwoTrains)
def command(
    inputs: flags.TwoTrains,
    system: Annotated[
        str, typer.Option(metavar="NAME", help="fixed, quasi_moving, moving or relative.")
    ] = "moving",
    min_speed: Annotated[float, typer.Option(metavar="KM/H", help="Choose no speed below.")] = 30,
    population: Annotated[int, typer.Option(help="Plans kept at a time.")] = 40,
    evaluations: Annotated[int, typer.Option(help="Plans tried in all.")] = 2000,
    seed: Annotated[int, typer.Option(help="One seed always gives one front.")] = 0,
    output: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the front to .csv, .tsv or .xlsx.")
    ] = None,
    plot: flags.Plot = None,
    as_json: JsonFlag = False,
) -> None:
    """Find the speeds at which two trains best trade running time, energy and headway."""
    from trainreg.formats.sheets import write_table
    from trainreg.planning import optimise
    from trainreg.views.figure import save_figure
    from trainreg.views.running import plot_front

    flags.check_outputs(plot, output, *inputs.files)
    scenario = flags.with_system(inputs.read(), system)
    with progress_bar("Optimising") as progress:
        plans = optimise(
            scenario,
            seed=seed,
            population=population,
            evaluations=evaluations,
            min_speed=_checks.positive(min_speed, "--min-speed") * KMH,
            on_progress=progress,
        )
    rows = [_row(plan) for plan in plans]
    if output:
        write_table(output, list(rows[0]), [list(row.values()) for row in rows], sheet="front")
    if plot:
        save_figure(plot_front(plans), plot, on_note=flags.note)
    fastest = scenario.headway()
    warnings = warnings_of({"leader": fastest.leader, "follower": fastest.follower}, [fastest])
    if as_json:
        print_json({"seed": seed, "evaluations": evaluations, "front": rows, "warnings": warnings})
    else:
        _print(plans)
    print_warnings(warnings, as_json=as_json)


def _print(plans: tuple["Plan", ...]) -> None:
    print_table(
        ["time s", "energy kWh", "headway s", "set by", "leader km/h", "follower km/h"],
        [
            (
                *(f"{cost:,.1f}" for cost in (plan.time, plan.energy / KWH, plan.headway)),
                plan.binding.value,
                *(",".join(map(str, _kmh(s).values())) for s in (plan.leader, plan.follower)),
            )
            for plan in plans
        ],
        f"{len(plans)} plans. Time and energy are of both trains. Speeds: exit,cruise,coast,entry",
    )


def _kmh(speeds: "Speeds") -> dict[str, float]:
    return {name: round(speed / KMH, 1) for name, speed in attrs.asdict(speeds).items()}


def _row(plan: "Plan") -> dict[str, object]:
    return {
        "time_s": round(plan.time, 6),
        "energy_kwh": round(plan.energy / KWH, 6),
        "headway_s": plan.headway,
        "binding": plan.binding.value,
        **{f"leader_{name}_kmh": kmh for name, kmh in _kmh(plan.leader).items()},
        **{f"follower_{name}_kmh": kmh for name, kmh in _kmh(plan.follower).items()},
    }
