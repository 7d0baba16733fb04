"""`trainreg headway`: how closely two trains can follow, under each block system."""

from math import isfinite
from typing import TYPE_CHECKING, Annotated

import attrs
import typer

from trainreg.cli import _running as flags
from trainreg.cli.output import JsonFlag, print_json, print_table, say
from trainreg.errors import InvalidValueError
from trainreg.units import format_post

if TYPE_CHECKING:
    from trainreg.planning import Speeds

_SPEEDS = "EXIT,CRUISE,COAST,ENTRY"
_BLOCK_SYSTEMS = ("fixed", "quasi_moving", "moving")


@flags.shared_options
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
    if as_json:
        print_json(
            {
                **{role: {"name": r.stock.name, "time_s": r.time} for role, r in runs.items()},
                "systems": [
                    {
                        "system": h.signalling.system.value,
                        "departure_s": h.departure,
                        "section_s": h.section,
                        "arrival_s": h.arrival,
                        "headway_s": h.time,
                        "binding": h.binding.value,
                        "position_m": h.position,
                        "trains_per_hour": h.trains_per_hour
                        if isfinite(h.trains_per_hour)
                        else None,
                    }
                    for h in found
                ],
            }
        )
        return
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
