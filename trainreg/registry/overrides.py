"""The two commands that break the queue's discipline. Each needs a reason, and leaves an event."""

from trainreg import _checks
from trainreg.errors import InvalidValueError, QueueOrderError
from trainreg.registry import refusals
from trainreg.registry.base import Time, command
from trainreg.registry.gaps import follower_of, leader_of
from trainreg.registry.movement import Movement
from trainreg.registry.node import Node
from trainreg.registry.places import Place
from trainreg.registry.state import Stage, Where
from trainreg.train import Train

_SECTION = Stage.SECTION


class Overrides(Movement):
    @command
    def place(
        self,
        train: Train | str,
        origin: str,
        destination: str,
        *,
        head: float,
        reason: str,
        speed: float = 0.0,
        line: str | None = None,
        track: int | None = None,
        ahead_of: str | None = None,
        at: Time | None = None,
        key: str | None = None,
    ) -> None:
        """Put a train straight into a section: a new `Train`, or a known one by its id.

        It goes in where its `head` falls among the last known heads, or just `ahead_of` a train
        of that queue. The direction lock still holds. O(trains behind it).
        """
        ledger = self._ledger
        known = self._node(train) if isinstance(train, str) else None
        record = known.record if known else refusals.need_record(train)
        if not known:
            refusals.need_new(ledger, record)
        reason = _checks.text(reason, "the reason for an override", record.id)
        head = _checks.non_negative(head, "head", record.id)
        speed = _checks.non_negative(speed, "speed", record.id)
        seconds = self._time(at, known)
        rear = None if ahead_of is None else self._node(ahead_of)

        was = known.place.where if known else None
        own_line = was.line if was and not was.line_assumed else None
        # Unless they are named, line and track are those of the train behind, or else its own.
        wheres = [node.place.where for node in (rear, known) if node]
        guides = [where for where in wheres if _runs(where, origin, destination, line)]
        if guides:
            own_line = guides[-1].line
            track = guides[0].track if track is None else track
        place = self._route(record.id, origin, destination, line, own_line, track).onward
        leg = place.where.leg
        assert leg is not None
        if head > leg.length:
            raise InvalidValueError(
                f"train {record.id!r}: head {head:g} m is beyond the {leg.length:g} m from "
                f"{origin!r} to {destination!r}",
                trains=[record.id],
                places=[origin, destination],
            )
        front = _front(place, known, head, rear, record.id)

        # Only a train that the old bureau held is handed over; any other is simply the new one's.
        if was and was.leg == leg:
            crossed = was.bureau != place.where.bureau
        else:
            held = was is not None and was.bureau == place.where.bureau
            crossed = not held and head - record.length >= place.boundary
        left_behind = known and follower_of(known)
        ledger.place(
            record, seconds, place.beyond if crossed else place, front, head, speed, reason
        )
        self._assess(self._nodes[record.id], seconds)
        if left_behind:
            self._assess_gap(left_behind, seconds)

    @command
    def withdraw(
        self, train_id: str, *, reason: str, at: Time | None = None, key: str | None = None
    ) -> None:
        """Take a train out from any stage, such as a failed one. Its neighbours close up. O(1)."""
        node = self._node(train_id)
        reason = _checks.text(reason, "the reason for an override", train_id)
        seconds, rear = self._time(at, node), follower_of(node)
        self._ledger.drop(node, seconds, reason)
        if rear is not None:
            self._assess_gap(rear, seconds)


def _runs(where: Where, origin: str, destination: str, line: str | None) -> bool:
    leg = where.leg
    if leg is None or (leg.origin, leg.destination) != (origin, destination):
        return False
    return line is None or line in leg.section.lines


def _front(
    place: Place, node: Node | None, head: float, rear: Node | None, name: str
) -> Node | None:
    """The train in the section that the placed one goes in behind."""
    if rear is None:
        front = place.lane.entered
        while front is not None and (front is node or front.head < head):
            front = leader_of(front)
    elif rear is node or rear.place.queue is not place.queue or rear.place.stage is not _SECTION:
        raise QueueOrderError(
            f"train {name!r} cannot be placed ahead of train {rear.record.id!r}: that must be "
            f"another train on track {place.where.track}, and is {refusals.whereabouts(rear)}",
            trains=[name, rear.record.id],
            places=refusals.places_of(place),
        )
    else:
        front = node.front if node is not None and rear.front is node else rear.front
    return front if front is not None and front.place.stage is _SECTION else None
