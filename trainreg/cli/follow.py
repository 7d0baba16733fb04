"""`trainreg follow`: one train stops behind another."""

from pathlib import Path
from typing import Annotated

import typer

from trainreg import _checks
from trainreg.cli.output import JsonFlag, print_json, print_table, say, warn
from trainreg.control import Following, Mode, follow
from trainreg.dynamics import Brake
from trainreg.errors import InvalidValueError
from trainreg.units import KMH, PER_MILLE
from trainreg.views.figure import check_plot_path, save_figure
from trainreg.views.following import plot_following


def command(
    mode: Annotated[Mode, typer.Option(help="The follower's algorithm.")] = Mode.SOFT_WALL,
    speed: Annotated[float, typer.Option(help="Both trains' speed, in km/h.")] = 80,
    length: Annotated[float, typer.Option(help="Each train's length, in metres.")] = 132,
    leader_tail: Annotated[
        float, typer.Option(help="Metres from the follower's tail to the leader's.")
    ] = 532,
    margin: Annotated[float, typer.Option(help="Metres kept clear behind the leader.")] = 60,
    service: Annotated[
        float | None, typer.Option(help="Service brake rate, in m/s² (0.9).")
    ] = None,
    emergency: Annotated[
        float | None, typer.Option(help="Emergency brake rate, in m/s² (1.2).")
    ] = None,
    leader_speed: Annotated[
        float | None, typer.Option(help="The leader's speed in km/h, if it differs.")
    ] = None,
    limit: Annotated[
        float | None, typer.Option(help="The follower's speed limit in km/h, if not its speed.")
    ] = None,
    gradient: Annotated[float, typer.Option(help="In ‰, positive uphill.")] = 0,
    acceleration: Annotated[float, typer.Option(help="The follower's, in m/s².")] = 0.5,
    period: Annotated[float, typer.Option(help="Seconds between authorities.")] = 7,
    plot: Annotated[
        Path | None, typer.Option(help="Draw speed against distance: .png, .svg or .pdf.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Stop a train behind a leader that begins service braking at once."""
    if plot is not None:
        check_plot_path(plot)
    if not abs(gradient) < 1000:
        raise InvalidValueError(f"--gradient must be between -1000 and 1000‰, not {gradient:g}")
    following = Following(
        _brake(service, "--service", 0.9),
        _brake(emergency, "--emergency", 1.2),
        acceleration=_checks.non_negative(acceleration, "--acceleration"),
        period=_checks.positive(period, "--period"),
    )
    if leader_speed is not None:
        leader_speed = _checks.non_negative(leader_speed, "--leader-speed") * KMH
    result = follow(
        mode,
        following,
        speed=_checks.non_negative(speed, "--speed") * KMH,
        length=_checks.positive(length, "--length"),
        leader_tail=_checks.finite(leader_tail, "--leader-tail"),
        margin=_checks.non_negative(margin, "--margin"),
        leader_speed=leader_speed,
        limit=None if limit is None else _checks.positive(limit, "--limit") * KMH,
        gradient=gradient * PER_MILLE,
    )
    if plot is not None:
        save_figure(plot_following(result), plot, on_note=warn)
    if result.least_gap < 0:
        warn("warning: the start is unsafe, and the follower hits the leader")
    elif result.least_gap < margin - 1e-6:
        warn("warning: the start is unsafe, and the follower is inside the margin")

    alarms = [(round(i.at, 2), i.alarm.value, i.action.value) for i in result.incidents]
    figures = [
        ("leader_run_m", "leader's run", result.leader_run),
        ("follower_run_m", "follower's run", result.follower_run),
        ("least_gap_m", "least gap", result.least_gap),
    ]
    if as_json:
        listed = [dict(zip(("time_s", "alarm", "action"), row, strict=True)) for row in alarms]
        metres = {key: round(value, 3) for key, _, value in figures}
        print_json({"mode": mode.value, **metres, "alarms": listed})
        return
    print_table([mode.value, "metres"], [(name, f"{value:,.1f}") for _, name, value in figures])
    for at, alarm, action in alarms:
        say(f"Alarm at {at:g} s: {alarm}, {action}".replace("_", " "))


def _brake(rate: float | None, flag: str, default: float) -> Brake:
    if rate is None:
        warn(f"note: {flag} is not given, so a default brake of {default:g} m/s² is used")
    return Brake(default if rate is None else _checks.positive(rate, flag))
