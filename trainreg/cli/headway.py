"""`trainreg headway`: how closely two trains can follow, under each block system."""

from math import isfinite
from typing import TYPE_CHECKING, Annotated

import attrs
import typer

from trainreg.cli import _running as flags
from trainreg.cli._brakes import brake_facts, print_warnings, warnings_of
from trainreg.cli._shared import shared_options
from trainreg.cli.output import JsonFlag, print_json, print_table, say
from trainreg.errors import InvalidValueError
from trainreg.units import format_post

if TYPE_CHECKING:
    from trainreg.dynamics import Run
    from trainreg.planning import Headway, Speeds

_SPEEDS = "EXIT,CRUISE,COAST,ENTRY"
_BLOCK_SYSTEMS = ("fixed", "quasi_moving", "moving")


@shared_options("inputs", flags.TwoTrains)
def command(
    inputs: flags.TwoTrains,
    systems: Annotated[
        list[str] | None,
        typer.Option(
            "--system",
            metavar="NAME",
            help="fixed, quasi_moving, moving or relative; by default the first three.",
        ),
    ] = None,
    speeds: Annotated[
        str | None, typer.Option(metavar=_SPEEDS, help="In km/h; a blank is as fast as allowed.")
    ] = None,
    follower_speeds: Annotated[
        str | None, typer.Option(metavar=_SPEEDS, help="The follower's, if not --speeds.")
    ] = None,
    plot: flags.Plot = None,
    as_json: JsonFlag = False,
) -> None:
    """Compare the headway of two trains under each block system, or relative braking."""
    from trainreg.views.figure import save_figure
    from trainreg.views.running import plot_bands

    flags.check_outputs(plot, None, *inputs.files)
    ahead = _speeds(speeds, "--speeds")
    behind = _speeds(follower_speeds, "--follower-speeds") or ahead
    scenario = inputs.read()
    found = [
        flags.with_system(scenario, system).headway(ahead, behind)
        for system in dict.fromkeys(systems or _BLOCK_SYSTEMS)
    ]
    if plot:
        save_figure(plot_bands(found), plot, on_note=flags.note)
    runs = {"leader": found[0].leader, "follower": found[0].follower}
    warnings = warnings_of(runs, found)
    if as_json:
        trains = {
            role: {"name": run.stock.name, "time_s": run.time, **brake_facts(run)}
            for role, run in runs.items()
        }
        print_json({**trains, "systems": list(map(_row, found)), "warnings": warnings})
    else:
        _print(runs, found)
    print_warnings(warnings, as_json=as_json)


def _row(found: "Headway") -> dict[str, object]:
    return {
        "system": found.signalling.system.value,
        "departure_s": found.departure,
        "section_s": found.section,
        "arrival_s": found.arrival,
        "headway_s": found.time,
        "binding": found.binding.value,
        "position_m": found.position,
        "trains_per_hour": found.trains_per_hour if isfinite(found.trains_per_hour) else None,
        **({"emergency_rate_m_s2": found.leader_rate} if found.leader_rate else {}),
    }


def _print(runs: dict[str, "Run"], found: list["Headway"]) -> None:
    for role, run in runs.items():
        say(f"{role}: {run.stock.name or 'the train'}, {run.time:,.1f} s over {run.length:,.0f} m")
    say()
    times = ["departure s", "section s", "arrival s", "headway s"]
    print_table(
        ["system", *times, "set by", "at", "trains an hour"],
        [
            (
                h.signalling.system.value,
                *(f"{time:.1f}" for time in (h.departure, h.section, h.arrival, h.time)),
                h.binding.value,
                format_post(h.position),
                f"{h.trains_per_hour:.1f}",
            )
            for h in found
        ],
    )


def _speeds(text: str | None, flag: str) -> "Speeds | None":
    from trainreg.planning import Speeds

    if text is None:
        return None
    try:
        values = [float(word) if word.strip() else None for word in text.split(",")]
        named = dict(zip(attrs.fields_dict(Speeds), values, strict=True))
    except ValueError:
        raise InvalidValueError(
            f"{flag} takes four speeds in km/h, {_SPEEDS}, such as 60,80,55,45; not {text!r}"
        ) from None
    return Speeds(**{name: flags.speed(kmh, f"each of {flag}") for name, kmh in named.items()})
