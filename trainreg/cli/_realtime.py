"""`--realtime FILE...`: snapshots in the place of a timetable."""

from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

from trainreg.cli.output import warn
from trainreg.cli.source import Reading
from trainreg.errors import FormatError
from trainreg.formats.gtfs import Realtime, is_gtfs
from trainreg.registry import Registry

# Of the notes that are only routine, a snapshot shows so many of a kind, and counts the rest.
_ROUTINE, _SHOWN = ("unknown", "waiting", "finished", "added"), 8


def apply_snapshots(
    static: Path, files: Sequence[Path], reading: Reading, at: str | None
) -> tuple[Registry, set[str]]:
    """The registry after the last file, and every train id met. Notes go to standard error."""
    if static.exists() and not is_gtfs(static):
        raise FormatError(
            "--realtime needs a static GTFS feed here, a zip or a folder", file=static
        )
    options = {"at": at, **vars(reading), "encoding": None}
    if unused := [f"--{name}" for name, value in options.items() if value]:
        warn(f"not used with --realtime, which shows the latest snapshot: {', '.join(unused)}")
    live = Realtime(static, encoding=reading.encoding)
    names: set[str] = set()
    for file in files:
        outcome = live.apply(file)
        moment = datetime.fromtimestamp(outcome.at, live.timezone)
        warn(f"{file.name}, {moment:%Y-%m-%d %H:%M:%S}: {len(outcome.placed):,} placed")
        names.update(outcome.placed, (note.train for note in outcome.notes if note.train))
        for kind in dict.fromkeys(note.kind for note in outcome.notes):
            notes = [note for note in outcome.notes if note.kind == kind]
            shown = notes[:_SHOWN] if kind in _ROUTINE else notes
            for note in shown:
                warn(f"  {kind}: {note.message}")
            if len(shown) < len(notes):
                warn(f"  {kind}: and {len(notes) - len(shown):,} more")
    return live.registry, names
