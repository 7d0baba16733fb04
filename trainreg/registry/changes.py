"""Every change that the registry can undergo. See `ledger` for how they are used."""

from collections import OrderedDict
from collections.abc import MutableMapping
from typing import Any

from trainreg.network import Network
from trainreg.registry import events
from trainreg.registry.gaps import unsettle
from trainreg.registry.ledger import Ledger, watchers
from trainreg.registry.node import UNKNOWN, Node, image_of
from trainreg.registry.places import Place
from trainreg.registry.queue import introduce
from trainreg.registry.records import record_to_plain
from trainreg.registry.state import USUAL, Alarm, Condition, Stage
from trainreg.train import BrakeMode, Train

# How many command keys are remembered in memory. A store remembers more.
KEYS_KEPT = 100_000

_REWRITES: dict[str, type[events.RecordChanged]] = {
    "attached": events.Attached,
    "detached": events.Detached,
    "renumbered": events.Renumbered,
    "readdressed": events.AddressChanged,
    "amended": events.Amended,
    "split": events.Split,
    "joined": events.Joined,
}


class Changes(Ledger):
    def __init__(self, network: Network) -> None:
        super().__init__(network)
        self.keys: OrderedDict[str, str] = OrderedDict()

    def register(self, record: Train, at: float, place: Place, platform: str | None) -> None:
        node = Node(record, place, at)
        if platform is not None:
            node.alter(platform=platform)
        if self.logging:
            facts = record_to_plain(record), place.key, platform
            self._note(node, ("register", record.id, at, *facts))
        self.link(node, place.queue.last)
        self._announce(events.Registered, node, at)

    def depart(self, node: Node, at: float, place: Place) -> None:
        if self.logging:
            self.undo.append((self._put_back, node, image_of(node)))
            self.log.append(("depart", node.record.id, at, place.key))
        node.stood = node.place
        _measure_from(node, node.head)
        node.time = at
        self._shift(node, place)
        self._announce(events.DepartureBegun, node, at)
        if node.front is not None:
            self._tell(watchers(node), at)

    def cancel(self, node: Node, at: float) -> None:
        if self.logging:
            self._note(node, ("cancel", node.record.id, at))
        told = watchers(node)
        node.time = at
        self._shift(node, node.stood)
        self._announce(events.DepartureCancelled, node, at)
        self._tell(told, at)

    def insert(self, node: Node, at: float) -> None:
        """Departure stage to the back of the section: the lane's `entered` mark takes a step."""
        if self.logging:
            self.undo.append((self._put_back, node, image_of(node)))
            self.log.append(("insert", node.record.id, at))
        left = node.place
        front, record = node.front, node.record
        place, lane = left.onward, left.lane
        if front is not lane.entered:
            lane.put_first_to_leave(node)
            front = node.front
        # It gains the train expected behind it, or it and its front gain each other.
        if front is None or lane.running is node:
            told = 0 if node.rear is None else 1
        else:
            node.front_record = front.record
            front.rear_record = record
            told = 2
        if front is not None:
            front.clear_to = UNKNOWN
        lane.entered = node
        node.place = place
        node.time = at
        node.clear_to = UNKNOWN
        if not place.listed:
            self.index.enlist(place)
        if node.condition.platform is not None:
            node.alter(platform=None)
        if self.listening:
            self._announce(events.EnteredSection, node, at)
            self._tell(filter(None, (node, front)[:told]), at)
        else:
            self.last_event += 1 + told

    def remove(self, node: Node, at: float) -> None:
        """Front of the section to the arrival stage: the lane's `running` mark takes a step."""
        if self.logging:
            self.undo.append((self._put_back, node, image_of(node)))
            self.log.append(("remove", node.record.id, at))
        left = node.place
        rear, rear_record = node.rear, node.rear_record
        place, lane = left.onward, left.lane
        # It loses the train expected behind it, or it and its rear lose each other.
        if rear is None:
            told = 0
        elif rear_record is None:
            told = 1
        else:
            node.rear_record = rear.front_record = None
            told = 2
        lane.running = rear
        node.place = place
        node.time = at
        if not place.listed:
            self.index.enlist(place)
        if self.listening:
            self._announce(events.ArrivalBegun, node, at)
            self._tell(filter(None, (node, rear)[:told]), at)
        else:
            self.last_event += 1 + told

    def berth(self, node: Node, at: float) -> None:
        """Arrival stage to in-station."""
        if self.logging:
            self.undo.append((self._put_back, node, image_of(node)))
            self.log.append(("berth", node.record.id, at))
        leg = node.place.where.leg
        assert leg is not None
        _measure_from(node, leg.length)
        node.time = at
        self._shift(node, node.place.onward)
        self._announce(events.EnteredStation, node, at)

    def locate(
        self,
        node: Node,
        at: float,
        head: float,
        tail: float | None,
        speed: float,
        acceleration: float | None,
        brake_mode: BrakeMode | None,
    ) -> None:
        """Without a `tail` it is a length behind the head; the last two stay unless given."""
        if self.logging:
            self.undo.append((self._put_back, node, image_of(node)))
            brake = brake_mode and brake_mode.value
            self.log.append(("locate", node.record.id, at, head, tail, speed, acceleration, brake))
        node.head = head
        node.speed = speed
        node.time = node.reported_at = at
        was = node.condition
        if not (tail is was.tail and acceleration is None and brake_mode is None):
            facts = (
                tail,
                was.acceleration if acceleration is None else acceleration,
                was.brake_mode if brake_mode is None else brake_mode,
                was.safe_tail,
                was.alarms,
                was.platform,
            )
            node.condition = tuple.__new__(Condition, facts)  # Quicker than `Condition(...)`.
        if self.posts is not None:
            self.posts.moved.add(node)
        if self.listening:
            self._announce(events.PositionReported, node, at)
        else:
            self.last_event += 1

    def hand_over(self, node: Node, at: float) -> None:
        left = node.place.where
        assert left.leg is not None
        if self.logging:
            self._note(node, ("hand_over", node.record.id, at))
        self._set(self.handovers, left.leg, self.handovers[left.leg] + 1)
        self._shift(node, node.place.beyond)
        self._announce(events.HandedOver, node, at, left.bureau, node.place.where.bureau)

    def raise_alarm(
        self, node: Node, at: float, alarm: Alarm, message: str, other: str | None
    ) -> None:
        if self.logging:
            self._note(node, ("raise_alarm", node.record.id, at, alarm.value, message, other))
        node.alter(alarms=node.alarms | {alarm})
        unsettle(node)
        self._announce(events.AlarmRaised, node, at, alarm, message, other)

    def clear_alarm(self, node: Node, at: float, alarm: Alarm) -> None:
        if self.logging:
            self._note(node, ("clear_alarm", node.record.id, at, alarm.value))
        node.alter(alarms=node.alarms - {alarm})
        if alarm is Alarm.INTEGRITY:
            node.alter(safe_tail=None)
        self._announce(events.AlarmCleared, node, at, alarm)

    def hold_tail(self, node: Node, at: float, safe_tail: float) -> None:
        if self.logging:
            self._note(node, ("hold_tail", node.record.id, at, safe_tail))
        node.alter(safe_tail=safe_tail)

    def rewrite(self, node: Node, at: float, record: Train, why: str, other: str | None) -> None:
        if self.logging:
            self._note(node, ("rewrite", record.id, at, record_to_plain(record), why, other))
        previous = node.record
        self.index.discard_record(node)
        node.record = record
        self.index.add_record(node)
        if node.condition.tail is not None:
            node.alter(tail=node.tail - (record.length - previous.length))
        if node.place.stage is Stage.SECTION:
            introduce(node)
        node.time = at
        self._announce(_REWRITES[why], node, at, previous, *([] if other is None else [other]))
        if record.address != previous.address:
            self._tell(watchers(node), at)

    def turn(self, node: Node, at: float, place: Place) -> None:
        if self.logging:
            self._note(node, ("turn", node.record.id, at, place.key))
        _measure_from(node, node.head)
        node.time = at
        self._shift(node, place)
        self._announce(events.Reversed, node, at)

    def set_platform(self, node: Node, at: float, platform: str | None) -> None:
        if self.logging:
            self._note(node, ("set_platform", node.record.id, at, platform))
        node.alter(platform=platform)
        node.time = at
        self._announce(events.PlatformSet, node, at)

    def place(
        self,
        record: Train,
        at: float,
        place: Place,
        front: Node | None,
        head: float,
        speed: float,
        reason: str,
    ) -> None:
        """Put a train, new or known, into a section: just behind `front`, or else first in it."""
        known = self.nodes.get(record.id)
        node = known or Node(record, place, at)
        if self.logging:
            facts = record_to_plain(record), place.key, front and front.record.id, head, speed
            self._note(node, ("place", record.id, at, *facts, reason))
        rear = place.lane.running if front is None else front.rear
        concerned = [node, *(watchers(node) if known else []), front, rear]
        before = {other: other.state() for other in concerned if other is not None}
        if known:
            self.unlink(node)
        if node.condition.safe_tail is not None:
            left_at = node.rearmost if node.place.where.leg == place.where.leg else 0.0
            node.alter(safe_tail=min(left_at, head - record.length))
        if node.condition is not USUAL:
            node.alter(tail=None, platform=None)
        node.place = place
        node.head, node.speed = head, speed
        node.time = node.reported_at = at
        self.link(node, front or place.lane.back_of(Stage.ARRIVAL))
        self._announce(events.Placed, node, at, reason)
        self._tell_changed(before, at)

    def drop(self, node: Node, at: float, reason: str | None) -> None:
        """Retire a train or, with a reason, withdraw it."""
        if self.logging:
            self._note(node, ("drop", node.record.id, at, reason))
        told = watchers(node)
        if reason is None:
            self._announce(events.Retired, node, at)
        else:
            self._announce(events.Withdrawn, node, at, reason)
        self.unlink(node)
        self._tell(told, at)

    def annotate(self, name: str, at: float, text: str | None) -> None:
        if self.logging:
            self.log.append(("annotate", None, at, name, text))
        self._set(self.annotations, name, text)
        self.last_event += 1
        if self.listening:
            self.events.append(events.Annotated(self.last_event, float(at), name, text))

    def use_key(self, key: str, command: str) -> None:
        if self.logging:
            self.log.append(("use_key", None, None, key, command))
        self._set(self.keys, key, command)
        if len(self.keys) > KEYS_KEPT:
            self.keys.popitem(last=False)

    def _set(self, mapping: MutableMapping[Any, Any], key: object, value: object) -> None:
        """Set an entry, or remove it for None, in a way that can be taken back."""

        def put(key: object, value: object) -> None:
            if value is None:
                mapping.pop(key, None)
            else:
                mapping[key] = value

        if self.logging:
            self.undo.append((put, key, mapping.get(key)))
        put(key, value)


def _measure_from(node: Node, zero: float) -> None:
    """Put the head at a station's post, which lay at `zero` in the train's old measure."""
    node.head = 0.0
    if node.condition is USUAL:
        return
    if node.condition.tail is not None:
        node.alter(tail=None)
    if node.condition.safe_tail is not None:
        node.alter(safe_tail=min(node.rearmost - zero, node.tail))
