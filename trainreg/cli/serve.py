"""`trainreg serve`: the live board, the query API and commands over HTTP."""

import os
import re
import signal
import socket
import sys
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Annotated, Any

import typer

from trainreg import _checks
from trainreg.cli import _tracking as shared
from trainreg.cli._inputs import spare_inputs
from trainreg.cli._store import open_store, span_in_words
from trainreg.cli.output import say, warn
from trainreg.cli.source import Reading, reads_timetable
from trainreg.errors import InvalidValueError
from trainreg.formats.as_run.source import is_recording
from trainreg.journal import is_store
from trainreg.tracking import Note
from trainreg.views.board import HOST, PORT, require_web

_SOURCE = "A timetable, a store, a postgresql:// URL, or what `track` reads. Default: the demo."
_MOST_PROBLEMS = 1000
_WRITE_TOKEN = "TRAINREG_WRITE_TOKEN"
_REALTIME = "GTFS Realtime of SOURCE: a URL to poll, or a file to watch. May be repeated."


def _writing(text: str, *names: str, **settings: Any) -> Any:
    return typer.Option(*names, help=text, rich_help_panel="Taking commands", **settings)


class _Problems(list[str]):
    """The latest notes, each once: a seek plays the same sightings again."""

    def take(self, note: Note) -> None:
        if note.kind != "repeated" and note.message not in self:
            self.append(note.message)
            del self[:-_MOST_PROBLEMS]


@reads_timetable
def command(
    reading: Reading,
    source: Annotated[str | None, typer.Argument(help=_SOURCE, show_default=False)] = None,
    more: Annotated[list[str] | None, typer.Argument(metavar="", hidden=True)] = None,
    plan: shared.PlanOption = None,
    at: Annotated[
        str | None, typer.Option(metavar="HH:MM[:SS]", help="Where playing starts.")
    ] = None,
    speed: Annotated[
        float | None, typer.Option(help="Seconds played in a second.", show_default="30")
    ] = None,
    paused: Annotated[bool, typer.Option("--paused", help="Start paused.")] = False,
    realtime: Annotated[list[str] | None, typer.Option(metavar="URL|FILE", help=_REALTIME)] = None,
    every: Annotated[float, typer.Option(help="Seconds between polls of a feed.")] = 30,
    header: shared.HeaderOption = None,
    hold: shared.HoldOption = 60,
    stations: shared.StationsOption = None,
    silent_after: Annotated[
        float | None,
        typer.Option(help="Seconds without news that mark a train as silent.", show_default="300"),
    ] = None,
    host: Annotated[str, typer.Option(help="Any but loopback needs a token.")] = HOST,
    port: Annotated[int, typer.Option(help="0 takes any that is free.")] = PORT,
    token: Annotated[
        str | None, typer.Option(envvar="TRAINREG_TOKEN", help="What every client must send.")
    ] = None,
    token_file: Annotated[Path | None, typer.Option(help="A file that holds the token.")] = None,
    write: Annotated[bool, _writing("Be the writer of the store SOURCE.", "--write")] = False,
    write_token: Annotated[
        str | None, _writing("What a client must send to write.", envvar=_WRITE_TOKEN)
    ] = None,
    write_token_file: Annotated[Path | None, _writing("A file that holds the write token.")] = None,
    network: Annotated[
        Path | None, _writing("A line table or a timetable, to make the store from.")
    ] = None,
    bureau: Annotated[str | None, _writing("Write for this bureau alone, on PostgreSQL.")] = None,
    standby: Annotated[
        bool, _writing("Follow the store's writer, and take over when it goes.", "--standby")
    ] = False,
    writer_name: Annotated[
        str | None, _writing("How other servers name this one.", show_default="its address")
    ] = None,
) -> None:
    """Serve the live board and the query API, for a timetable, a store, a recording or a feed.

    With --write, also take commands for a store.
    """
    require_web()
    from trainreg.cli._feeds import follow_feeds, follow_sightings, play_recording
    from trainreg.cli._writing import read_token, written_store
    from trainreg.views.web.following import FollowedStore
    from trainreg.views.web.playback import Playback, checked_speed
    from trainreg.views.web.server import address_of, check_address, listen, serving_on
    from trainreg.views.web.source import Source

    token = read_token(token_file, "--token-file") if token_file else token
    if write:
        if source is None or more:
            raise InvalidValueError("--write needs one SOURCE: the store's file or URL")
        if realtime or at is not None or speed is not None or paused:
            raise InvalidValueError("--realtime, --at, --speed and --paused are not for --write")
        read = [*reading.inputs(network), plan, stations, token_file, write_token_file]
        spare_inputs([source], read)
        if write_token_file:
            write_token = read_token(write_token_file, "--write-token-file")
        if write_token is None:
            raise InvalidValueError(
                f"--write needs a write token: set {_WRITE_TOKEN}, or name a --write-token-file"
            )
    else:
        # The variable may be set for another server.
        given, write_token = write_token not in (None, os.environ.get(_WRITE_TOKEN)), None
        if given or write_token_file or network or bureau is not None or standby or writer_name:
            raise InvalidValueError(
                "a write token, --network, --bureau, --standby and --writer-name are for --write"
            )
    check_address(host, port, token, write_token)
    stored = write or (source is not None and is_store(source))
    live = not stored and (source == "-" or bool(re.match("https?://", source or "")))
    recorded = not (stored or live or realtime) and bool(
        source and (plan or more or is_recording(source, reading.encoding))
    )
    if (plan or stations or more) and not (write or recorded or (live and not more)):
        raise InvalidValueError("--plan, --stations and several SOURCEs are for files of sightings")
    playing = at is not None or speed is not None or paused
    if (realtime or live) and playing:
        raise InvalidValueError(
            "--at, --speed and --paused are for playing a timetable, a recording or a store"
        )
    if silent_after is not None:
        _checks.positive(silent_after, "--silent-after")
    if realtime and (stored or live or source is None):
        raise InvalidValueError("--realtime needs its static GTFS feed as SOURCE")
    if header and not (realtime or live):
        raise InvalidValueError("--header is for a feed, and there is no --realtime")

    shown: Source
    pace = checked_speed(30 if speed is None else speed)
    with ExitStack() as held, suppress(KeyboardInterrupt):
        listener = None
        if source is not None and write:
            # The store records its writer's name, so the port must be known first.
            listener = held.enter_context(listen(host, port))
            name = writer_name or address_of(listener, socket.gethostname())
            shown = held.enter_context(
                written_store(source, reading, network, plan, stations, bureau, standby, name)
            )
        elif source is not None and stored:
            registry, clock = held.enter_context(open_store(source, reading))
            if playing:
                from trainreg.views.web.history import StorePlayback

                start, span = None if at is None else clock.seconds(at), registry.history.span
                if span is None or not (start is None or span[0] <= start <= span[1]):
                    raise InvalidValueError(f"cannot play there: {span_in_words(registry, clock)}")
                shown = StorePlayback(
                    registry, clock.timezone, start=start, speed=pace, paused=paused
                )
            else:
                shown = FollowedStore(registry, clock.timezone)
        elif source is not None and realtime:
            if unused := [n for n, value in vars(reading).items() if value and n != "encoding"]:
                raise InvalidValueError(f"--{unused[0]} is for a timetable, and not for --realtime")
            shown = follow_feeds(Path(source), realtime, header or (), every, reading.encoding)
        elif source is not None and (live or recorded):
            notes = _Problems()
            session = shared.open_session(reading, plan, stations, hold, notes.take)
            if live:
                shown = follow_sightings(session, source, header or (), every)
            else:
                shown = play_recording(session, [source, *(more or ())], at, pace, paused)
            notes[:0] = session.problems
            shown.problems = notes
        else:
            path = None if source is None else Path(source)
            reading, at = (reading, at) if at is None else reading.at(path, at)
            replay = reading.replay(path)
            shown = Playback(replay, start=at, speed=pace, paused=paused)
        shown.silent_after = silent_after
        if shown.problems:
            warn(f"problems in the {shown.kind}: {len(shown.problems):,}; the board lists them")
        listener = listener or held.enter_context(listen(host, port))
        address = held.enter_context(serving_on(listener, shown, token, write_token))
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        say(f"board: {address}\nAPI:   {address}api/v1/docs")
        sys.stdout.flush()
        warn("Ctrl-C stops it")
        while True:
            time.sleep(3600)
