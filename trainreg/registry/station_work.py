"""Station work: the commands that change a train rather than move it."""

from attrs import evolve

from trainreg import _checks
from trainreg.errors import InvalidValueError, TrainNotWholeError, WrongStageError
from trainreg.registry import refusals
from trainreg.registry.base import RegistryBase, Time, command, in_order
from trainreg.registry.node import Node
from trainreg.registry.state import Alarm, Stage
from trainreg.train import Train

_AT_A_STATION = Stage.ARRIVAL, Stage.IN_STATION, Stage.DEPARTURE
_SIZES = "length", "locomotive_mass", "vehicle_mass"


class StationWork(RegistryBase):
    @command
    def attach(
        self,
        train_id: str,
        length: float,
        *,
        vehicle_mass: float = 0.0,
        locomotive_mass: float = 0.0,
        at: Time | None = None,
        key: str | None = None,
    ) -> None:
        """Add vehicles of this length and mass to a train in a station (加挂). O(1)."""
        node = self._standing(train_id, "attach vehicles")
        record = _resized(node.record, +1, length, locomotive_mass, vehicle_mass)
        self._ledger.rewrite(node, self._time(at, node), record, "attached", None)

    @command
    def detach(
        self,
        train_id: str,
        length: float,
        *,
        vehicle_mass: float = 0.0,
        locomotive_mass: float = 0.0,
        at: Time | None = None,
        key: str | None = None,
    ) -> None:
        """Take vehicles of this length and mass off a train in a station (摘车). O(1)."""
        node = self._standing(train_id, "detach vehicles")
        record = _resized(node.record, -1, length, locomotive_mass, vehicle_mass)
        self._ledger.rewrite(node, self._time(at, node), record, "detached", None)

    @command
    def split(
        self, train_id: str, part: Train, *, at: Time | None = None, key: str | None = None
    ) -> None:
        """Make `part` a train of its own, out of the length and mass of this one (解编). O(1)."""
        node = self._standing(train_id, "split")
        _need_whole(node, "split")
        refusals.need_new(self._ledger, part)
        rest = _resized(node.record, -1, part.length, part.locomotive_mass, part.vehicle_mass)
        seconds = self._time(at, node)
        self._ledger.rewrite(node, seconds, rest, "split", part.id)
        self._ledger.register(part, seconds, node.place, node.platform)

    @command
    def join(
        self, train_id: str, other_id: str, *, at: Time | None = None, key: str | None = None
    ) -> None:
        """Add the train `other_id`, in the same station, to this one. The other retires. O(1)."""
        node, other = self._standing(train_id, "join"), self._standing(other_id, "be joined")
        if node is other:
            raise InvalidValueError(f"train {train_id!r} cannot join itself", trains=[train_id])
        if node.place.where.station != other.place.where.station:
            raise WrongStageError(
                f"train {train_id!r} is {refusals.whereabouts(node)} and cannot join train "
                f"{other_id!r}, which is {refusals.whereabouts(other)}",
                trains=[train_id, other_id],
                places=refusals.places_of(node.place) + refusals.places_of(other.place),
            )
        _need_whole(other, "be joined")
        part = other.record
        record = _resized(node.record, +1, part.length, part.locomotive_mass, part.vehicle_mass)
        seconds = in_order(self._time(at, node), other, at is not None)
        self._ledger.drop(other, seconds, None)
        self._ledger.rewrite(node, seconds, record, "joined", part.id)

    @command
    def amend(self, train: Train, *, at: Time | None = None, key: str | None = None) -> None:
        """Replace the record of a train in a station, such as after a change of engine. O(1)."""
        node = self._standing(refusals.need_record(train).id, "have its record amended")
        refusals.need_free_address(self._ledger, train)
        self._ledger.rewrite(node, self._time(at, node), train, "amended", None)

    @command
    def renumber(
        self, train_id: str, number: str, *, at: Time | None = None, key: str | None = None
    ) -> None:
        """Change the number of a train in any of a station's stages. Its id stays. O(1)."""
        node = self._node(train_id)
        refusals.need_stage(node, "change number", *_AT_A_STATION)
        record = evolve(node.record, number=_checks.text(number, "number", train_id))
        self._ledger.rewrite(node, self._time(at, node), record, "renumbered", None)

    @command
    def change_address(
        self, train_id: str, address: str | None, *, at: Time | None = None, key: str | None = None
    ) -> None:
        """Give a train another address, or none, wherever it is. Its neighbours hear. O(1)."""
        node = self._node(train_id)
        record = evolve(node.record, address=address)
        refusals.need_free_address(self._ledger, record)
        self._ledger.rewrite(node, self._time(at, node), record, "readdressed", None)

    @command
    def reverse(self, train_id: str, *, at: Time | None = None, key: str | None = None) -> None:
        """Turn a train in a station to face the other direction (折返). O(1)."""
        node = self._standing(train_id, "reverse")
        where = node.place.where
        if where.direction is None:
            raise WrongStageError(
                f"train {train_id!r} cannot reverse: it has no direction until it departs",
                trains=[train_id],
                places=refusals.places_of(node.place),
            )
        place = self._ledger.places.in_station(
            where.line, str(where.station), where.direction.opposite, None, where.line_assumed
        )
        self._ledger.turn(node, self._time(at, node), place)

    @command
    def set_platform(
        self, train_id: str, platform: str | None, *, at: Time | None = None, key: str | None = None
    ) -> None:
        """Name the train's platform track (股道), which it keeps until it leaves. O(1)."""
        node = self._node(train_id)
        refusals.need_stage(node, "take a platform track", *_AT_A_STATION)
        if platform is not None:
            platform = _checks.text(platform, "platform", train_id)
        self._ledger.set_platform(node, self._time(at, node), platform)

    def _standing(self, train_id: str, action: str) -> Node:
        node = self._node(train_id)
        refusals.need_stage(node, action, Stage.IN_STATION)
        return node


def _resized(record: Train, sign: int, length: float, locomotives: float, vehicles: float) -> Train:
    amounts = (
        _checks.positive(length, "length", record.id),
        _checks.non_negative(locomotives, "locomotive_mass", record.id),
        _checks.non_negative(vehicles, "vehicle_mass", record.id),
    )
    sizes = []
    for name, amount in zip(_SIZES, amounts, strict=True):
        held = getattr(record, name)
        # Rounding keeps the sums of decimal lengths and masses from drifting below zero.
        sizes.append(round(held + sign * amount, 6) + 0.0)
        if sizes[-1] < 0 or sizes[0] == 0:
            raise InvalidValueError(
                f"train {record.id!r} cannot give up a {name} of {amount:g}: it has {held:g}",
                trains=[record.id],
            )
    return evolve(record, length=sizes[0], locomotive_mass=sizes[1], vehicle_mass=sizes[2])


def _need_whole(node: Node, action: str) -> None:
    """Keep a parted train's vehicles from passing, without their alarm, to another train."""
    if Alarm.INTEGRITY in node.alarms:
        raise TrainNotWholeError(
            f"train {node.record.id!r} cannot {action}: it has lost integrity",
            trains=[node.record.id],
            places=refusals.places_of(node.place),
        )
