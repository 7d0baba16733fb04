"""What `serve --write` opens: its tokens, its network and its store."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

from trainreg.cli.output import warn
from trainreg.cli.source import Reading
from trainreg.errors import InvalidValueError, TrainregError
from trainreg.formats import read_network
from trainreg.formats.as_run.sightings import read_points
from trainreg.formats.text import decode
from trainreg.journal import (
    StoredRegistry,
    StoreUnavailableError,
    WallClock,
    WriterExistsError,
    is_store,
    open_registry,
)
from trainreg.network import Network
from trainreg.timetable import Problem
from trainreg.tracking import Tracker
from trainreg.views.web.commands.store import WrittenStore

_LONGEST_TOKEN_FILE = 4096


def read_token(path: Path, option: str) -> str:
    """No message names the file, in case the token itself was given in its place."""
    try:
        with path.open("rb") as file:
            data = file.read(_LONGEST_TOKEN_FILE + 1)
        if len(data) <= _LONGEST_TOKEN_FILE:
            return decode(data).strip()
    except OSError as error:
        raise InvalidValueError(f"cannot read the {option}: {error.strerror}") from None
    except TrainregError:
        pass
    raise InvalidValueError(f"the {option} must hold the token and nothing else")


@contextmanager
def written_store(
    store: str,
    reading: Reading,
    network_file: Path | None,
    plan_file: Path | None,
    stations: Path | None,
    bureau: str | None,
    standby: bool,
    name: str,
) -> Iterator[WrittenStore]:
    """The network is that of `network_file`, or else the plan's, or else that of `--lines`."""
    plan = reading.timetable(plan_file) if plan_file else None
    points = read_points(stations) if stations else None
    problems: list[Problem] = list(plan.problems) if plan else []
    network = plan.network if plan else None
    if network_file or (reading.lines and not plan):
        network = _network(network_file, reading, problems)
    elif reading.bureaus and not plan:
        raise InvalidValueError(
            "--bureaus is a table for --network; --bureau names one to write for"
        )
    if network is None and not is_store(store):
        raise InvalidValueError("SOURCE is no store; to make one, give its --network")
    with _open(store, network, bureau, standby, name) as registry:
        zone = reading.zone() or (plan.timezone if plan else None)
        zone = WallClock.of(registry, day=reading.day(), timezone=zone).timezone
        new_tracker = partial(Tracker, registry, plan=plan, points=points)
        source = WrittenStore(registry, zone, new_tracker, standby=standby)
        source.problems = [problem.message for problem in problems]
        if not registry.writing:
            warn("standing by: this server takes over once the store has no writer")
        yield source


def _network(path: Path | None, reading: Reading, problems: list[Problem]) -> Network:
    """A line table's, or else a timetable's."""
    causes = []
    if (table := reading.lines if path is None else path) and not (path and reading.lines):
        try:
            network = read_network(
                table,
                reading.bureaus,
                sheet=reading.sheet,
                columns=reading._columns(),
                encoding=reading.encoding,
                problems=problems,
            )
        except (TrainregError, OSError) as error:
            if path is None:
                raise
            causes.append(f"as a line table: {error}")
        else:
            if reading.tracks:
                raise InvalidValueError("--tracks is for a timetable; a line table has a column")
            return network
    try:
        timetable = reading.timetable(path)
    except TrainregError as error:
        causes.append(f"as a timetable: {error}")
        raise InvalidValueError("\n- ".join(["cannot read the --network", *causes])) from None
    problems += timetable.problems
    return timetable.network


def _open(
    store: str, network: Network | None, bureau: str | None, standby: bool, name: str
) -> StoredRegistry:
    opening = partial(open_registry, store, network, bureau=bureau, writer_name=name)
    if standby:
        with suppress(StoreUnavailableError):  # There may be no store yet.
            return opening(read_only=True)
    try:
        return opening()
    except WriterExistsError as error:
        if standby:
            return opening(read_only=True)
        cause = error._cause.partition("; open it")[0]
        raise WriterExistsError(error.store, f"{cause}; add --standby to wait for it") from None
