"""`trainreg store`: a store's upkeep."""

from pathlib import Path
from typing import Annotated, Any

import typer

from trainreg import _checks
from trainreg.cli._store import open_store
from trainreg.cli.output import JsonFlag, print_json, progress_bar, say, warn
from trainreg.cli.source import Reading
from trainreg.errors import InvalidValueError
from trainreg.journal import (
    StoreFormatError,
    WallClock,
    WriterExistsError,
    address,
    copies,
    open_registry,
    upkeep,
)

command = typer.Typer(
    help="Look after a store: verify, back up, restore, prune or copy it.", no_args_is_help=True
)

Store = Annotated[str, typer.Argument(help="A file or a postgresql:// URL.", show_default=False)]
File = Annotated[str, typer.Argument(help="An SQLite file.", show_default=False)]


@command.command()
def info(store: Store, as_json: JsonFlag = False) -> None:
    """Say what a store holds, and who writes to it."""
    with open_store(store, Reading()) as (registry, clock):
        archive, span = registry._archive, registry.history.span
        term, writer = archive.last_writer()
        facts: dict[str, Any] = {
            "store": registry.store,
            "kind": archive.backend.kind,
            "identity": archive.identity(),
            "format": archive.need_version(),
            "bytes": archive.backend.size(),
            "network": registry.network.name,
            "trains": registry.count(),
            "last_event": registry.last_event,
            "history_from": span and clock.text(span[0]),
            "history_to": span and clock.text(span[1]),
            "pruned": registry.history.pruned_until is not None,
            "last_writer": term and writer,
            "writer_running": archive.backend.has_writer(),
        }
        writers = {name: last for name, (_, last) in archive.writers().items() if name is not None}
        bureaus = [
            {
                "bureau": name,
                "trains": registry.count(bureau=name) if name in registry.network.bureaus else 0,
                "last_writer": writers.get(name),
                "writer_running": archive.backend.has_bureau_writer(name),
            }
            for name in sorted({*writers, *registry.network.bureaus} if writers else ())
        ]
    if as_json:
        print_json(facts | {"bureaus": bureaus})
        return
    for name, fact in facts.items():
        if fact is not None:
            text = ("yes" if fact else "no") if isinstance(fact, bool) else fact
            say(f"{name.replace('_', ' '):<16}{text:{',' if type(text) is int else ''}}")
    for row in bureaus:
        state = "running" if row["writer_running"] else "not running"
        writer = f"{row['last_writer']}, {state}" if row["last_writer"] else "no writer yet"
        trains = f"{row['trains']:,} train{'s' * (row['trains'] != 1)}"
        say(f"{'bureau':<16}{row['bureau']}: {trains}; {writer}")


@command.command()
def verify(
    store: Store,
    save: Annotated[
        str | None,
        typer.Option(metavar="STORE", help="If it is damaged, save what precedes that here."),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Read and play the whole store. Exits with 1 if it is damaged."""
    facts: dict[str, Any] = {"sound": True, "damage": None, "last_event": None, "saved": None}
    with copies.existing(store) as archive:
        name = archive.name
        try:
            with progress_bar("verifying") as progress:
                facts["last_event"] = upkeep.verify(archive, progress)
        except StoreFormatError as error:
            facts |= {"sound": False, "damage": error._cause}
            if save is not None:
                with progress_bar("saving") as progress:
                    facts["last_event"] = copies.salvage(archive, save, progress)
                facts["saved"] = _name(save)
            if as_json:
                print_json({"store": name, **facts})
            elif save is not None:
                say(f"saved all up to event {facts['last_event']:,} in {facts['saved']}")
            raise
    words = f"{name} is sound, up to event {facts['last_event']:,}"
    _report(as_json, words, store=name, **facts)


@command.command()
def backup(store: Store, file: File, as_json: JsonFlag = False) -> None:
    """Copy one instant of a store to a new file, and verify that. The writer may go on."""
    with copies.existing(store) as archive, progress_bar("backing up") as progress:
        last = copies.back_up(archive, file, progress)
    words = f"backed up {archive.name} to {file}, verified up to event {last:,}"
    _report(as_json, words, store=archive.name, backup=file, last_event=last)


@command.command()
def restore(
    file: File,
    store: Store,
    keep: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="A new file for the store that is replaced."),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Put a backup in a store's place, and keep that store in a file. Stop its writer first."""
    if keep is not None and not address.is_path(keep):
        raise InvalidValueError("--keep needs the path of a new file")
    with copies.existing(file) as archive, progress_bar("restoring") as progress:
        last, kept = copies.restore(archive, store, Path(keep) if keep else None, progress)
    name = _name(store)
    words = f"restored {name} up to event {last:,}"
    words += f"; what it held before is in {kept}" if kept else ""
    _report(as_json, words, store=name, last_event=last, kept=kept and str(kept))


@command.command()
def copy(source: Store, target: Store, as_json: JsonFlag = False) -> None:
    """Copy a store to a new one, of either kind, and verify that."""
    with copies.existing(source) as archive, progress_bar("copying") as progress:
        last = copies.copy(archive, target, progress)
    name = _name(target)
    words = f"copied {archive.name} to {name}, verified up to event {last:,}"
    _report(as_json, words, store=archive.name, copy=name, last_event=last)


@command.command()
def prune(
    store: Store,
    before: Annotated[
        str | None, typer.Option(metavar="TIME", help="Forget the history before this time.")
    ] = None,
    keep_days: Annotated[
        float | None, typer.Option(min=0, help="Forget all but the history's last so many days.")
    ] = None,
    everything: Annotated[
        bool, typer.Option("--all", help="Forget all the history. The present stays.")
    ] = False,
    thin_to: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS", help="Forget position reports only, but for one in so many seconds."
        ),
    ] = None,
    shrink: Annotated[bool, typer.Option("--shrink", help="Give the free space back.")] = False,
    date: Annotated[
        str | None, typer.Option(metavar="YYYY-MM-DD", help="The day that --before is on.")
    ] = None,
    timezone: Annotated[str | None, typer.Option(help="Such as Asia/Shanghai.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Forget old history, or only most of its position reports. Stop the writer first."""
    chosen = [before is not None, keep_days is not None, everything].count(True)
    if chosen > 1:
        raise InvalidValueError("only one of --before, --keep-days and --all can be used")
    if not chosen and (thin_to is not None or not shrink):
        warn("note: no history goes without --before, --keep-days or --all")
    reading = Reading(date=date, timezone=timezone)
    day, zone = reading.day(), reading.zone()
    with copies.existing(store) as archive:
        size = archive.backend.size()
    try:
        registry = open_registry(store, writer_name="trainreg store prune")
    except WriterExistsError as error:
        advice = (
            "nothing was pruned, since only the writer may change a store. Stop it and its "
            "standbys first; or, to prune while it runs, have its program call prune() on the "
            "registry, or pass retention=SECONDS to open_registry()"
        )
        cause = error._cause.rpartition(";")[0]
        raise WriterExistsError(error.store, f"{cause}; {advice}") from None
    with registry, progress_bar("pruning") as progress:
        limit = None if everything else 0.0
        if before is not None:
            limit = WallClock.of(registry, day=day, timezone=zone).seconds(before)
        elif keep_days is not None:
            limit = registry._kept_from(_checks.finite(keep_days, "--keep-days") * 86_400)
        events = registry.prune(before=limit, thin_to=thin_to, shrink=shrink, progress=progress)
    with copies.existing(store) as archive:
        left = archive.backend.size()
    words = f"forgot {events:,} {'reports' if thin_to else 'events'}"
    words += f"; the store took {size:,} bytes, and takes {left:,}" if shrink else ""
    _report(as_json, words, store=archive.name, events=events, bytes_before=size, bytes=left)


def _name(store: str) -> str:
    return address.backend_of(store).name


def _report(as_json: bool, words: str, **facts: object) -> None:
    if as_json:
        print_json(facts)
    else:
        say(words)
