"""The options that name a train and a track, shared by `runtime`, `headway` and `optimise`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import attrs
import typer

from trainreg import _checks
from trainreg.cli._inputs import spare_inputs
from trainreg.cli.output import warn
from trainreg.errors import InvalidValueError
from trainreg.units import KMH

if TYPE_CHECKING:
    from trainreg.dynamics import RollingStock
    from trainreg.network import Profile
    from trainreg.planning import Scenario


def _option(panel: str, name: str, metavar: str | None, help: str) -> Any:
    return typer.Option(name, metavar=metavar, help=help, rich_help_panel=panel, show_default=False)


def _input(name: str, metavar: str | None, help: str) -> Any:
    return _option("Train and track", name, metavar, help)


def _rule(name: str, metavar: str, help: str) -> Any:
    return _option("Signalling and stations", name, metavar, help)


Plot = Annotated[Path | None, typer.Option(metavar="FILE", help="Draw to .png, .svg or .pdf.")]


@attrs.frozen(kw_only=True)
class OneTrain:
    """The options that name a train and its run."""

    train: Annotated[
        Path | None, _input("--train", "FILE", "railtoolkit YAML or TTOBench JSON.")
    ] = None
    path: Annotated[
        Path | None, _input("--path", "FILE", "The same formats, or a profile table.")
    ] = None
    example: Annotated[
        bool, _input("--example", None, "Take what no file gives from the heavy-haul example.")
    ] = False
    train_id: Annotated[
        str | None, _input("--train-id", "ID", "One train of several in the file.")
    ] = None
    path_id: Annotated[
        str | None, _input("--path-id", "ID", "One path, or one sheet, of the file.")
    ] = None
    columns: Annotated[
        list[str] | None, _input("--column", "KEY=HEADER", "What the table calls a column.")
    ] = None
    encoding: Annotated[str | None, _input("--encoding", "NAME", "The files' text encoding.")] = (
        None
    )
    train_length: Annotated[
        float | None, _input("--train-length", "M", "In place of the file's.")
    ] = None
    start: Annotated[
        str | None, _input("--from", "PLACE", "Metres, a post (K1+200) or a stop.")
    ] = None
    end: Annotated[
        str | None, _input("--to", "PLACE", "Where the run ends; either side of --from.")
    ] = None
    reverse: Annotated[bool, _input("--reverse", None, "Swap the run's start and end.")] = False
    dwell: Annotated[float | None, _input("--dwell", "S", "The wait at every stop on the way.")] = (
        None
    )
    non_stop: Annotated[bool, _input("--non-stop", None, "Pass the stops on the way.")] = False
    spread_mass: Annotated[
        bool, _input("--spread-mass", None, "Let gradients act along the train, not at its head.")
    ] = False

    @property
    def files(self) -> list[Path | None]:
        return [self.train, self.path]

    def read(self) -> "Scenario":
        """Read the files. Signalling and stations are the defaults, or the example's."""
        from trainreg.planning import Scenario, Stations, heavy_haul

        if not self.example and not (self.train and self.path):
            raise InvalidValueError("give --train and --path, or try --example")
        example = heavy_haul()
        leader = self._stock(self.train, self.train_id, example.leader)
        follower = self._follower(leader, example.follower)
        profile = self._profile() or example.profile
        ends = [
            default if text is None else place(text, profile, flag)
            for text, default, flag in (
                (self.start, profile.start, "--from"),
                (self.end, profile.end, "--to"),
            )
        ]
        start, end = reversed(ends) if self.reverse else ends
        stops = [stop for stop in profile.stops if stop.position in ends or not self.non_stop]
        if self.dwell is not None:
            dwell = _checks.non_negative(self.dwell, "--dwell")
            stops = [attrs.evolve(stop, dwell=dwell) for stop in stops]
        return Scenario(
            attrs.evolve(profile, stops=stops),
            leader,
            follower,
            stations=example.stations if self.example else Stations(),
            start=start,
            end=end,
            spread_mass=self.spread_mass,
        )

    def _follower(self, leader: "RollingStock", example: "RollingStock") -> "RollingStock":
        return leader

    def _stock(self, file: Path | None, id: str | None, stock: "RollingStock") -> "RollingStock":
        from trainreg.formats.running import read_stock

        if file:
            stock = read_stock(file, id=id, encoding=self.encoding, on_note=note)
        elif id:
            raise InvalidValueError(f"no file is given in which to look for the train {id!r}")
        if self.train_length is not None:
            length = _checks.non_negative(self.train_length, "--train-length")
            return attrs.evolve(stock, length=length)
        if not stock.length:
            note(f"{file} gives no length, so the train is a point; --train-length gives it one")
        return stock

    def _profile(self) -> "Profile | None":
        from trainreg.formats.running import read_profile

        columns = {}
        for pair in self.columns or ():
            name, _, header = pair.partition("=")
            if not header:
                raise InvalidValueError(f"--column takes KEY=HEADER, not {pair!r}")
            columns[name.strip()] = header
        if not self.path:
            if self.path_id or columns:
                raise InvalidValueError("no file is given for --path-id or --column to apply to")
            return None
        return read_profile(
            self.path, id=self.path_id, columns=columns, encoding=self.encoding, on_note=note
        )


@attrs.frozen(kw_only=True)
class TwoTrains(OneTrain):
    """Those, the train behind, and the signalling. A rule is named as the field that it sets."""

    follower: Annotated[
        Path | None, _input("--follower", "FILE", "The train behind, if unlike.")
    ] = None
    follower_id: Annotated[str | None, _input("--follower-id", "ID", "As --train-id.")] = None
    block_length: Annotated[
        float | None, _rule("--block-length", "M", "The longest block (1,500).")
    ] = None
    signals: Annotated[
        list[str] | None, _rule("--signal", "PLACE", "Where a block ends; repeat for each.")
    ] = None
    safety_distance: Annotated[
        float | None, _rule("--safety-distance", "M", "Kept clear past a stop (100).")
    ] = None
    reaction_time: Annotated[
        float | None, _rule("--reaction-time", "S", "Equipment and driver (6).")
    ] = None
    release_time: Annotated[
        float | None, _rule("--release-time", "S", "To free track once left (3).")
    ] = None
    emergency_rate: Annotated[
        float | None,
        _rule("--emergency-rate", "M/S²", "The leader's, for relative braking (4/3 of service)."),
    ] = None
    exit_throat: Annotated[
        float | None, _rule("--exit-throat", "M", "Its length (900); 0 for none.")
    ] = None
    entry_throat: Annotated[
        float | None, _rule("--entry-throat", "M", "Its length (900); 0 for none.")
    ] = None
    turnout_speed: Annotated[
        float | None, _rule("--turnout-speed", "KM/H", "The throats' limit (80).")
    ] = None
    route_time: Annotated[
        float | None, _rule("--route-time", "S", "To set a throat's route (40).")
    ] = None
    track_length: Annotated[
        float | None,
        _rule("--track-length", "M", "From the entry throat to the stop (train + safety)."),
    ] = None

    @property
    def files(self) -> list[Path | None]:
        return [self.train, self.follower, self.path]

    def read(self) -> "Scenario":
        scenario = super().read()
        signals = [place(text, scenario.profile, "--signal") for text in self.signals or ()]
        if signals and self.block_length is not None:
            raise InvalidValueError("give --signal or --block-length, not both")
        values = attrs.asdict(self, recurse=False)
        values["signals"] = signals or None
        values["turnout_speed"] = speed(self.turnout_speed, "--turnout-speed")

        def changed(record: Any) -> Any:
            given = {
                n: values[n] for n in attrs.fields_dict(type(record)) if values.get(n) is not None
            }
            return attrs.evolve(record, **given)

        return attrs.evolve(
            scenario, signalling=changed(scenario.signalling), stations=changed(scenario.stations)
        )

    def _follower(self, leader: "RollingStock", example: "RollingStock") -> "RollingStock":
        if self.follower or self.follower_id or not self.train:
            return self._stock(self.follower or self.train, self.follower_id, example)
        return leader


def with_system(scenario: "Scenario", system: str) -> "Scenario":
    system = "quasi_moving" if system == "quasi" else system.replace("-", "_")
    return attrs.evolve(scenario, signalling=attrs.evolve(scenario.signalling, system=system))


def place(text: str, profile: "Profile", flag: str) -> float:
    """Read a stop's name, metres or a post, which must be on the profile."""
    names = {stop.name: stop.position for stop in profile.stops if stop.name}
    if text in names:
        return names[text]
    try:
        position = float(text)
    except ValueError:
        if "+" not in text and names:
            raise _checks.unknown("stop", text, names) from None
        position = _checks.post(text, flag)
    if not profile.start <= position <= profile.end:
        raise InvalidValueError(
            f"{flag} {text} is off the track, which goes from {profile.start:,.10g} to "
            f"{profile.end:,.10g} m"
        )
    return position


def speed(kmh: float | None, flag: str) -> float | None:
    return None if kmh is None else _checks.positive(kmh, flag) * KMH


def check_outputs(plot: Path | None, table: Path | None, *inputs: Path | None) -> None:
    """Refuse a file that could not or must not be written, before the work is done."""
    from trainreg.views.figure import check_plot_path

    if plot:
        check_plot_path(plot)
    if table and table.suffix.lower() not in (".csv", ".tsv", ".xlsx"):
        raise InvalidValueError(f"{table}: a table's name must end in .csv, .tsv or .xlsx")
    if table and not table.parent.is_dir():
        raise InvalidValueError(f"{table}: there is no folder {str(table.parent)!r}")
    spare_inputs([plot, table], inputs)


def note(text: str) -> None:
    warn(f"note: {text}")
