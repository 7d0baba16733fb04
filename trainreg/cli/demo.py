"""`trainreg demo`: a short tour of a built-in railway."""

from trainreg.cli.output import print_table, say
from trainreg.cli.query import print_trains
from trainreg.errors import TrackLockedError
from trainreg.registry import Registry, Stage, events
from trainreg.timetable import Replay, demo_timetable
from trainreg.train import Train

_MAP = """\
                        North | South
Harbour = Mill = Junction ====|==== Orchard = Lakeside = Capital    Coast, double track
                    +- Quarry - Summit                              Valley, single track"""


def command() -> None:
    """Run a morning on a small built-in railway, and ask the registry about it."""
    timetable = demo_timetable()
    player = Replay(timetable).player("08:17")
    registry = player.registry

    def go_to(clock: str, title: str) -> None:
        player.advance(timetable.seconds(clock))
        player.report()
        say(f"\n{clock}  {title}\n")

    say(_MAP)
    go_to("08:18", "Every train, and its neighbours in the same section")
    print_trains(registry.trains())
    say()
    for state in registry.section("Mill", "Junction")[1:]:
        if ahead := registry.train_ahead(state.id):
            say(f"{state.id} is {ahead.gap:,.0f} m behind {state.front}, at {state.front_address}")

    def tell(event: events.TrainEvent) -> None:
        if event.train_id in ("G9", "L9") and event.state.station == "Junction":
            say(f"{timetable.clock(event.at)}  {event.train_id:4}{type(event).__name__}")

    say("\n08:18 to 08:26  Order changes in stations only: G9 overtakes L9 at Junction\n")
    stop = registry.subscribe(tell, events.EnteredStation, events.DepartureBegun)
    player.advance(timetable.seconds("08:26"))
    stop()

    go_to("08:27", "The queue from Junction to Orchard, front train first")
    print_trains(registry.section("Junction", "Orchard"))

    go_to("08:30", "Single track is locked against an opposing train")
    registry.register(Train("X2", length=40), "Quarry")
    try:
        registry.begin_departure("X2", to="Junction")
    except TrackLockedError as error:
        say(f"refused: {error}")
    registry.retire("X2")

    go_to("08:42", "Counts from the ministry down, and at the bureaus' boundary")
    _print_counts(registry)
    registry.check()
    say("\nNext: trainreg query demo --at 08:18, or trainreg replay with a timetable of your own")


def _print_counts(registry: Registry) -> None:
    ministry = registry.summary(depth=2)
    levels = [("", ministry)]
    for bureau in ministry:
        levels += [("  ", bureau), *(("    ", line) for line in bureau)]
    print_table(
        ["", "trains", *Stage],
        [(indent + part.name, part.count, *part.stages.values()) for indent, part in levels],
    )
    say()
    for side in registry.boundaries():
        say(f"{side.bureau} since 08:17: {side.trains_in} in, {side.trains_out} out")
