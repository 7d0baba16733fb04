"""`trainreg serve`: the live board and the query API."""

import signal
import sys
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Annotated

import typer

from trainreg.cli._store import open_store
from trainreg.cli.output import say, warn
from trainreg.cli.source import Reading, reads_timetable
from trainreg.errors import InvalidValueError
from trainreg.journal import is_store
from trainreg.views.board import HOST, PORT, require_web

_SOURCE = "A timetable, a store or a postgresql:// URL. Default: the demo."
_REALTIME = "GTFS Realtime of SOURCE: a URL to poll, or a file to watch. May be repeated."


@reads_timetable
def command(
    reading: Reading,
    source: Annotated[str | None, typer.Argument(help=_SOURCE, show_default=False)] = None,
    at: Annotated[
        str | None, typer.Option(metavar="HH:MM[:SS]", help="Where a timetable starts playing.")
    ] = None,
    speed: Annotated[
        float | None, typer.Option(help="Timetable seconds a second.", show_default="30")
    ] = None,
    paused: Annotated[bool, typer.Option("--paused", help="Start a timetable paused.")] = False,
    realtime: Annotated[list[str] | None, typer.Option(metavar="URL|FILE", help=_REALTIME)] = None,
    every: Annotated[float, typer.Option(help="Seconds between polls of a feed.")] = 30,
    header: Annotated[
        list[str] | None, typer.Option(metavar="'NAME: VALUE'", help="Sent to a feed, for its key.")
    ] = None,
    host: Annotated[str, typer.Option(help="Any but loopback needs a token.")] = HOST,
    port: Annotated[int, typer.Option(help="0 takes any that is free.")] = PORT,
    token: Annotated[
        str | None, typer.Option(envvar="TRAINREG_TOKEN", help="What every client must send.")
    ] = None,
) -> None:
    """Serve the live board and the query API, for a timetable, a stored registry or a feed."""
    require_web()
    from trainreg.views.web.following import FollowedStore
    from trainreg.views.web.playback import Playback, checked_speed
    from trainreg.views.web.server import check_address, serving
    from trainreg.views.web.source import Source

    check_address(host, port, token)
    stored = source is not None and is_store(source)
    if (stored or realtime) and (at is not None or speed is not None or paused):
        raise InvalidValueError("--at, --speed and --paused are for playing a timetable")
    if realtime and (stored or source is None):
        raise InvalidValueError("--realtime needs its static GTFS feed as SOURCE")
    if header and not realtime:
        raise InvalidValueError("--header is for a feed, and there is no --realtime")

    shown: Source
    with ExitStack() as held, suppress(KeyboardInterrupt):
        if source is not None and stored:
            registry, clock = held.enter_context(open_store(source, reading))
            shown = FollowedStore(registry, clock.timezone)
        elif source is not None and realtime:
            from trainreg.cli._feeds import follow_feeds

            if unused := [n for n, value in vars(reading).items() if value and n != "encoding"]:
                raise InvalidValueError(f"--{unused[0]} is for a timetable, and not for --realtime")
            shown = follow_feeds(Path(source), realtime, header or (), every, reading.encoding)
        else:
            pace = checked_speed(30 if speed is None else speed)
            replay = reading.replay(None if source is None else Path(source))
            shown = Playback(replay, start=at, speed=pace, paused=paused)
        if shown.problems:
            warn(f"problems in the {shown.kind}: {len(shown.problems):,}; the board lists them")
        address = held.enter_context(serving(shown, host, port, token))
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        say(f"board: {address}\nAPI:   {address}api/v1/docs")
        sys.stdout.flush()
        warn("Ctrl-C stops it")
        while True:
            time.sleep(3600)
