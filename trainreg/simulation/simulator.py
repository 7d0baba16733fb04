"""The way in: a timetable, made ready to be run under any system."""

from collections.abc import Callable, Iterable
from math import inf

from trainreg import _checks
from trainreg.dynamics import RollingStock
from trainreg.errors import InvalidValueError
from trainreg.network import Network
from trainreg.planning import Signalling
from trainreg.registry import Registry
from trainreg.simulation.capacity import Occupancy, compress
from trainreg.simulation.day import Day
from trainreg.simulation.disturbances import Disturbance, Disturbances
from trainreg.simulation.outcome import Outcome, outcome_of
from trainreg.simulation.plan import Plan, StockOf
from trainreg.simulation.stock import AssumedStock
from trainreg.simulation.systems import Blocks, BlockSystem
from trainreg.timetable import Replay, Timetable

Progress = Callable[[float, float], object]


class Simulator:
    """Runs a timetable's day through a real registry and controller.

    `stock` is one train for all services, or a function of the service. Where there is none, each
    class gets one that can just keep its times. Trains stay `margin` metres apart. They keep the
    planned order unless `first_come`, and a late one keeps its whole dwell unless `least_dwell`
    allows fewer seconds. A call without a dwell is passed, unless `stop_at_every_call`.

    >>> from trainreg import Line, Network
    >>> from trainreg.timetable import Service
    >>> network = Network([Line("Coast", [("A", 0), ("B", 10_000)])])
    >>> day = Timetable(network, [Service("G1", [("A", 0, 0), ("B", 400, 400)])])
    >>> outcome = Simulator(day).run("moving")
    >>> outcome.completed, outcome.total_delay
    (1, 0.0)
    """

    def __init__(
        self,
        source: Timetable | Replay,
        *,
        stock: RollingStock | StockOf | None = None,
        margin: float = Signalling().safety_distance,
        first_come: bool = False,
        least_dwell: float | None = None,
        stop_at_every_call: bool = False,
    ) -> None:
        if not isinstance(source, Timetable | Replay):
            raise InvalidValueError(f"a simulator needs a Timetable or a Replay, not {source!r}")
        if not (isinstance(stock, RollingStock | None) or callable(stock)):
            raise InvalidValueError(f"stock is a RollingStock or a function, not {stock!r}")
        self.margin, self.first_come = _checks.positive(margin, "the margin"), bool(first_come)
        self._least_dwell = (
            inf if least_dwell is None else _checks.non_negative(least_dwell, "the least dwell")
        )
        self.replay = source if isinstance(source, Replay) else Replay(source)
        stock_of = stock if callable(stock) else lambda _: stock
        self._plan = Plan(self.replay, stock_of, self.margin, stop_at_every_call)
        self._undisturbed: dict[BlockSystem, Outcome] = {}

    @property
    def network(self) -> Network:
        """The timetable's, with any tracks that its replay had to infer."""
        return self._plan.network

    @property
    def assumed_stock(self) -> tuple[AssumedStock, ...]:
        """By class without stock: its `name`, `trains`, `stock`, and runs `too_fast` for it."""
        return tuple(self._plan.assumed)

    def check(self, system: BlockSystem | str, disturbances: Iterable[Disturbance] = ()) -> None:
        """Raise at once whatever `run` would refuse these for."""
        Disturbances(self._plan, disturbances)
        if (system := _system(system)).has_blocks:
            Blocks(system, self._plan)

    def run(
        self,
        system: BlockSystem | str = "moving",
        disturbances: Iterable[Disturbance] = (),
        *,
        registry: Registry | None = None,
        progress: Progress | None = None,
    ) -> Outcome:
        """Run the day, on a new registry or an empty one of `network`, such as a stored one.

        A disturbed day is measured against the undisturbed one, which is run once for each system.
        `progress` gets (done, total).
        """
        system = _system(system)
        staged = Disturbances(self._plan, disturbances)
        if registry is not None and (
            not isinstance(registry, Registry)
            or registry.count()
            or registry.network != self.network
        ):
            raise InvalidValueError(
                "a simulation needs an empty registry of the simulator's network"
            )
        disturbed = staged.start < inf
        usual = self._undisturbed.get(system)
        if disturbed and usual is None:
            usual = self.run(system, progress=progress)
        elif usual is not None and not disturbed and registry is None:
            return usual
        day = Day(self._plan, system, staged, registry, self.first_come, self._least_dwell)
        day.complete(progress)
        outcome = outcome_of(day, usual if disturbed else None)
        if not disturbed:
            self._undisturbed[system] = outcome
        return outcome

    def capacity(self, system: BlockSystem | str = "moving") -> list[Occupancy]:
        """Each track of each section, with the day's trains compressed to their least headways."""
        return list(compress(self._plan, _system(system)))


def _system(system: BlockSystem | str) -> BlockSystem:
    return system if isinstance(system, BlockSystem) else BlockSystem(system)
