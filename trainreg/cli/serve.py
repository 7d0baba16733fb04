"""`trainreg serve`: the live board and the query API."""

import signal
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from trainreg.cli.output import say, warn
from trainreg.cli.source import Reading, reads_timetable
from trainreg.views.board import HOST, PORT, require_web


@reads_timetable
def command(
    reading: Reading,
    source: Annotated[
        str | None, typer.Argument(help="A timetable, or a stored registry. Default: the demo.")
    ] = None,
    at: Annotated[
        str | None, typer.Option(metavar="HH:MM[:SS]", help="Where a timetable starts playing.")
    ] = None,
    speed: Annotated[float, typer.Option(help="Timetable seconds a second.")] = 30,
    paused: Annotated[bool, typer.Option("--paused", help="Start a timetable paused.")] = False,
    host: Annotated[str, typer.Option(help="Any but loopback needs a token.")] = HOST,
    port: Annotated[int, typer.Option(help="0 takes any that is free.")] = PORT,
    token: Annotated[
        str | None, typer.Option(envvar="TRAINREG_TOKEN", help="What every client must send.")
    ] = None,
) -> None:
    """Serve the live board and the query API, for a timetable, a stored registry or a feed."""
    require_web()
    from trainreg.views.web.playback import Playback, checked_speed
    from trainreg.views.web.server import check_address, serving

    check_address(host, port, token)
    checked_speed(speed)
    replay = reading.replay(None if source is None else Path(source))
    if replay.problems:
        warn(f"problems in the timetable: {len(replay.problems):,}; trainreg replay lists them")
    shown = Playback(replay, start=at, speed=speed, paused=paused)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt), serving(shown, host, port, token) as address:
        say(f"board: {address}\nAPI:   {address}api/v1/docs")
        sys.stdout.flush()
        warn("Ctrl-C stops it")
        while True:
            time.sleep(3600)
