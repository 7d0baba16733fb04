"""Position reports."""

from math import inf
from typing import Any, NamedTuple

from attrs import frozen

from trainreg import _checks
from trainreg._checks import LIMIT, Time
from trainreg.errors import InvalidValueError, TrainregError
from trainreg.registry import changes, reservations
from trainreg.registry.alarms import assess, is_clear, near_before
from trainreg.registry.changes import locate
from trainreg.registry.core import Command, Core, find
from trainreg.registry.extent import is_parted
from trainreg.registry.ledger import Ledger
from trainreg.registry.native import plain_number, prefetch
from trainreg.registry.notes import RESERVED
from trainreg.registry.queue import Lane, Node
from trainreg.registry.state import IN_STATION, INTEGRITY
from trainreg.train import BrakeMode

_BRAKE_MODES = {mode.value: mode for mode in BrakeMode}


class Report(NamedTuple):
    """The arguments of one `Registry.report`, for `Registry.report_many`."""

    train_id: str
    head: float
    speed: float | None = None
    at: Time | None = None
    tail: float | None = None
    acceleration: float | None = None
    brake_mode: BrakeMode | str | None = None


@frozen
class ReportOutcome:
    """What became of many reports: how many were recorded, and each one that was not."""

    recorded: int
    ignored: tuple[Report, ...]
    refused: tuple[tuple[Report, TrainregError], ...]


def report(core: Core, row: tuple[Any, ...], _at: object, _: object) -> bool:
    ledger = core.ledger
    node = find(ledger, row[0])
    prefetch(node, 4)
    if ledger.outbox.subscribers:
        node.fetch_records()
    before = _near_marks(ledger, node)
    recorded = _record(core, node, row, None)
    if recorded and (not is_clear(node) or before is not None):
        assess(ledger, node, node.time, before, False)
    return recorded


def report_many(core: Core, reports: list[Any], _at: object, _: object) -> ReportOutcome:
    row: tuple[Any, ...]
    node: Node | None
    count: int
    number: int
    ledger, ignored, refused = core.ledger, [], []
    # The trains to judge once all are in, each with those that were near it.
    unjudged: dict[Node, list[Node]] = {}
    rows: list[tuple[Any, ...]] = []
    known: list[Node | None] = []
    now, count = None, len(reports)
    for number in range(count):
        if number & 31 == 0:
            # Looked up one after another with nothing between, trains come from memory together.
            rows, known = [], []
            for given in reports[number : number + 32]:
                row = given if type(given) is tuple else _as_row(given)
                row = row if len(row) == 7 else _as_row(given)
                if now is None and row[3] is None:
                    now = core.time(None, None)
                found = ledger.nodes.get(row[0]) if type(row[0]) is str else None
                prefetch(found, 4)
                rows.append(row)
                known.append(found)
        row, node = rows[number & 31], known[number & 31]
        undone = ledger.depth
        try:
            if node is None:
                node = find(ledger, row[0])
            before = _near_marks(ledger, node)
            if not _record(core, node, row, now):
                ignored.append(Report(*row))
            elif not is_clear(node) or before is not None:
                unjudged.setdefault(node, []).extend(before or ())
        except TrainregError as error:
            if ledger.depth > undone:
                raise  # Not this report's refusal, but a signal handler's.
            refused.append((Report(*row), error))
    for node, before in unjudged.items():
        assess(ledger, node, node.time, before, True)
    return ReportOutcome(count - len(ignored) - len(refused), (*ignored,), (*refused,))


REPORT, REPORT_MANY = Command(report), Command(report_many)


def _as_row(given: Any) -> tuple[Any, ...]:
    if not (isinstance(given, (tuple, list)) and 2 <= len(given) <= 7):
        raise InvalidValueError(f"report_many needs a list of Report: {given!r} is not one")
    row = tuple(given)
    return row if len(row) == 7 else row + (None,) * (7 - len(row))


def _near_marks(ledger: Ledger, node: Node) -> list[Node] | None:
    """A train stays in its queue, so only those near its other parts can drop from view."""
    beyond = ledger.overlaps > 0 and bool(node.marks or node.left_platform or node.platform)
    return near_before(ledger, node) if beyond else None


def _record(core: Core, node: Node, row: tuple[Any, ...], now: float | None) -> bool:
    """Check a report and, unless it is old, write it down with what it says of integrity."""
    _, given_head, given_speed, given_at, given_tail, given_rate, brake = row
    # Having come in, or somewhere behind a head that is in doubt, it may be short of the post.
    signed = node.head < 0.0 or (node.stage is IN_STATION and len(node.trail) > 0)
    signed = signed or node.orders.backing or (node.safe_tail < 0.0 and not is_parted(node))
    head = _number(given_head, "head", node, signed)
    speed = node.speed if given_speed is None else _number(given_speed, "speed", node, False)
    tail = inf if given_tail is None else _number(given_tail, "tail", node, True)
    rate = inf if given_rate is None else _number(given_rate, "acceleration", node, True)
    if brake is not None:
        known = _BRAKE_MODES.get(brake) if isinstance(brake, str) else None
        if known is None:
            known = _checks.member(BrakeMode, brake, "brake_mode", node.id)
        brake = known
    if given_at is None and now is not None:
        given_at = max(now, node.time)
    at = core.time(given_at, node, False)
    if at < node.time:
        return False

    ledger = core.ledger
    parted = node.safe_tail < inf and is_parted(node)
    whole = abs(head - tail - node.length) <= core.tolerance if tail < inf else not parted
    if parted and tail == inf:
        tail = node.tail  # Once the train has parted, its head says nothing of its tail.
    if not whole:
        rearmost = min(node.rearmost, tail, head - node.length if head < node.head else inf)
        if rearmost < node.safe_tail:
            changes.hold(ledger, node, at, rearmost, node.heading, node.held)
    elif not parted and node.head > node.clear_to:
        node.fetch_links()
        _let_go(ledger, node, at, head)
    # A report without a speed says that the train stands only if it has not moved either.
    standing: bool = speed == 0.0 and (given_speed is not None or head == node.head)
    locate(ledger, node, at, head, tail, speed, rate, brake)
    noted: bool = len(ledger.annotations) > 0 and (standing or node.stage is IN_STATION)
    if noted and RESERVED + node.id in ledger.annotations:
        reservations.hear(ledger, node, at, standing)
    if whole and parted:
        changes.clear_alarm(ledger, node, at, INTEGRITY)
        _let_go(ledger, node, at, head)
    elif not whole and not parted:
        lengths = f"measures {head - node.tail:g} m, but its length is {node.length:g} m"
        message = f"train {node.id!r} {lengths}"
        changes.raise_alarm(ledger, node, at, INTEGRITY, message, None)
    return True


def _let_go(ledger: Ledger, node: Node, at: float, head: float) -> None:
    """A whole train has all its vehicles between its head and its tail."""
    heading: Lane | None = node.heading if head > max(node.route_from, 0.0) else None
    if node.safe_tail < inf or heading is not node.heading or node.held:
        changes.hold(ledger, node, at, inf, heading, ())


def _number(value: Any, what: str, node: Node, signed: bool) -> float:
    number: float = plain_number(value)
    if (number > -LIMIT if signed else number >= 0.0) and number < LIMIT:
        return number
    return _checked(value, what, node, signed)


def _checked(value: Any, what: str, node: Node, signed: bool) -> float:
    return (_checks.finite if signed else _checks.non_negative)(value, what, node.id)
