"""Applies a bureau's commands in memory, and keeps them until they are stored, to give again."""

import logging
from collections.abc import Callable
from threading import get_ident
from typing import Any, NamedTuple

from trainreg import _checks
from trainreg.errors import BusyError, ContentionError, TrainregError
from trainreg.journal.archive import Archive
from trainreg.journal.bureaus import ownership
from trainreg.journal.errors import StoreError
from trainreg.registry import movement
from trainreg.registry.core import Block, Command, Core
from trainreg.registry.ledger import Change
from trainreg.registry.notes import PREFIX
from trainreg.registry.reports import REPORT, REPORT_MANY, Report, ReportOutcome

Gate = Callable[..., Any]

_log = logging.getLogger("trainreg")
_MOVES = movement.BEGIN_DEPARTURE, movement.ENTER_SECTION, movement.BEGIN_ARRIVAL
_ROUTINE = {command: command.past_gate() for command in (REPORT, *_MOVES, movement.ENTER_STATION)}


class Given(NamedTuple):
    """The arguments of `Core.run` and their result; then the log's last change, and its length."""

    call: tuple[Any, ...]
    result: Any
    change: Change
    logged: int

    @property
    def is_a_controllers(self) -> bool:
        """Then it rests on queries, which cannot be asked again from here."""
        command, name = self.call[:2]
        return bool(command.step.__name__ == "annotate" and name.startswith(PREFIX))


class Commands:
    """The core's lock is held for each method."""

    def __init__(self, core: Core, archive: Archive, bureau: str) -> None:
        self._core, self._archive, self._bureau = core, archive, bureau
        self._twins: dict[Command, Command] = {}
        # Each is a `Given`, as a plain tuple.
        self.pending: list[tuple[Any, ...]] = []

    def in_force(self, first: int) -> tuple[list[Given], list[Given]]:
        """The `first` so many pending and the rest, but for those that a failed block took back."""
        log, parts = self._core.ledger.log, (list[Given](), list[Given]())
        for number, given in enumerate(map(Given._make, self.pending)):
            if given.logged <= len(log) and log[given.logged - 1] is given.change:
                parts[number >= first].append(given)
        return parts

    def perform(self, call: tuple[Any, ...]) -> Any:
        """Apply one command that is ours, and remember it for as long as it is not stored."""
        core, (command, subject, arguments, at, key) = self._core, call
        twin = self._twins.get(command) or self._twins.setdefault(command, command.past_gate())
        ledger = core.ledger
        log, before = ledger.log, len(ledger.log)
        if command is REPORT_MANY:
            result = self._report_many(twin, subject)
        elif command.step.__name__ in ownership.JUDGED_AFTER:
            self._need_own(call)
            need_own = ownership.judge(ledger, self._bureau, subject)
            with Block(core, True):
                result = core.run(twin, subject, arguments, at, key)
                need_own(log[before:])
        else:
            self._need_own(call)
            result = core.run(twin, subject, arguments, at, key)
        if core.ledger.log is log and len(log) > before:
            call = (command, [*subject], *call[2:]) if command is REPORT_MANY else call
            self.pending.append((call, result, log[-1], len(log)))
        return result

    def _need_own(self, call: tuple[Any, ...]) -> None:
        """A command that was applied before the train changed hands is not refused as a repeat."""
        ledger, key = self._core.ledger, call[4]
        if refusal := ownership.refusal(ledger, self._bureau, *call[:2]):
            key = None if key is None else _checks.text(key, "a key")
            if key is None or not (key in ledger.keys or self._archive.recall(key)):
                raise refusal

    def _report_many(self, twin: Command, reports: list[Any]) -> Any:
        ledger, bureau, nodes = self._core.ledger, self._bureau, self._core.ledger.nodes
        foreign = {}
        for row in () if self.are_settled(reports) else reports:
            if isinstance(row, tuple | list) and 2 <= len(row) <= 7 and isinstance(row[0], str):
                node = nodes.get(row[0])
                if node is not None and node.place.bureau != bureau:
                    foreign[id(row)] = ownership.report_refusal(ledger, bureau, row[0])
        if not any(foreign.values()):
            return self._core.run(twin, reports, (), None, None)
        own = [row for row in reports if not foreign.get(id(row))]
        refused = [(Report(*row), error) for row in reports if (error := foreign.get(id(row)))]
        outcome = self._core.run(twin, own, (), None, None)
        return ReportOutcome(outcome.recorded, outcome.ignored, (*outcome.refused, *refused))

    def are_settled(self, reports: list[Any]) -> bool:
        """Whether nothing that another bureau has done can have one of these refused."""
        nodes, bureau = self._core.ledger.nodes, self._bureau
        try:
            places = {nodes[row[0]].place for row in reports}
        except (LookupError, TypeError):
            return False
        return all(ownership.is_inland(place, bureau) for place in places)

    def shortcut(self, give: Gate) -> Gate:
        """The gate for a batch that has just opened. An inland train's routine skips `give`."""
        core, bureau, me = self._core, self._bureau, get_ident()
        ledger, run, remember = core.ledger, core.run, self.pending.append
        log, holds, hold, inland = ledger.log, core.holds, core.holds[-1], set()

        def gate(*call: Any) -> Any:
            command, subject, arguments, at, key = call
            twin = _ROUTINE.get(command)
            if twin is None or get_ident() != me or hold not in holds:
                return give(*call)
            name = subject[0] if command is REPORT else subject
            node = ledger.nodes.get(name) if type(name) is str else None
            if node is None or node.place not in inland:
                if node is None or not ownership.is_inland(node.place, bureau):
                    return give(*call)
                inland.add(node.place)
            result = run(twin, subject, arguments, at, key)
            if log:
                remember((call, result, log[-1], len(log)))
            return result

        return gate

    def again(self, commands: list[Given], single: bool) -> Any:
        """Give these as one. Only a `single` command's caller has yet to see its result."""
        with Block(self._core, True):
            for given in commands:
                result = self.perform(given.call)
                if not single and _recorded(result) != _recorded(given.result):
                    raise contention("a report in this batch")
        return result

    def hold_again(self, given: Given) -> bool:
        try:
            self.perform(given.call)
        except (StoreError, BusyError):
            raise
        except TrainregError as error:
            _log.warning("%s: a report that was held back is lost: %s", self._archive.name, error)
            return False
        return True


def contention(what: str) -> ContentionError:
    return ContentionError(
        f"another bureau has just changed what {what} rested on; nothing was done, so ask again"
    )


def _recorded(result: object) -> object:
    return result.recorded if isinstance(result, ReportOutcome) else result
