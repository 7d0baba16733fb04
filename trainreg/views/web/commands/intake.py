"""Applies a request that has been read whole: as one batch, once, and stored before it returns."""

import re
from ast import literal_eval
from collections import Counter, OrderedDict
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any, TypeVar

import msgspec

from trainreg.errors import InvalidValueError, KeyReusedError, TrainregError
from trainreg.journal import ReadOnlyError, StoredRegistry, StoreError
from trainreg.registry import Registry, ReportOutcome
from trainreg.registry.core import Command
from trainreg.views.web.commands import body as bodies
from trainreg.views.web.commands import catalogue
from trainreg.views.web.commands.answers import Refused, ReportsTaken, WriteRefusal, refusal
from trainreg.views.web.commands.store import tracker_of
from trainreg.views.web.health import Counts
from trainreg.views.web.source import Source

MOST_COMMANDS, MOST_REPORTS, MOST_SIGHTINGS = 10_000, 25_000, 5_000

_Row = TypeVar("_Row")
Answer = dict[str, Any]

_TRIES = 4
# Of the answers that are kept for retries, each with an allowance for its key.
MOST_KEPT_BYTES, _KEY_BYTES = 32 << 20, 600


def request(*_: object) -> bool:
    """The step that uses up a request's key, in the same commit. Its name is stored with that."""
    return True


_REQUEST = Command(request)


class _Answers:
    """The latest answers to requests with a key, since a retry has to learn what was refused."""

    def __init__(self) -> None:
        self._kept: OrderedDict[tuple[str, ...], bytes] = OrderedDict()
        self._size = 0

    def keep(self, use: tuple[str, ...], answer: Answer) -> None:
        self._forget(use)
        self._kept[use] = text = msgspec.json.encode(answer)
        self._size += len(text) + _KEY_BYTES
        while self._size > MOST_KEPT_BYTES:
            self._forget(next(iter(self._kept)))

    def recall(self, use: tuple[str, ...]) -> Answer:
        return msgspec.json.decode(self._kept.get(use, b"{}"), type=Answer)

    def _forget(self, use: tuple[str, ...]) -> None:
        if (text := self._kept.pop(use, None)) is not None:
            self._size -= len(text) + _KEY_BYTES


class Intake:
    """One thread at a time calls this."""

    def __init__(self, source: Source, counts: Counts) -> None:
        self._source, self._counts = source, counts
        self._answers = _Answers()

    @property
    def _registry(self) -> Registry:
        return self._source.watch.registry

    def take(self, route: str, body: bytes, key: str | None) -> Answer:
        """`route` is 'commands', 'reports' or 'sightings'. Raises `Refused`."""
        registry = self._registry
        try:
            items = bodies.items(body)
            if isinstance(registry, StoredRegistry) and not registry.writing:
                # Before any command is checked against what may be out of date.
                registry._vouch()
            use = None if key is None else (key, route, bodies.digest(body))
            answer: Answer = getattr(self, f"_{route}")(items, use)
        except TrainregError as error:
            raise self._redirected(Refused.of(error), error) from None
        except Refused as refused:
            raise self._redirected(refused, refused.__cause__) from None
        if use and answer["repeated"]:
            self._counts.repeated += 1
            return self._answers.recall(use) | answer
        if use:
            self._answers.keep(use, answer)
        return answer

    def _commands(self, items: list[msgspec.Raw], use: tuple[str, ...] | None) -> Answer:
        calls, faulty = _read(items, _read_command, stop=True)
        if faulty:
            raise Refused(422, faulty[0])
        if sum(len(given.get("reports", ())) for _, given in calls.values()) > MOST_REPORTS:
            raise bodies.too_many(MOST_REPORTS, "reports")

        def work() -> Answer:
            registry, results = self._registry, []
            for index, (name, arguments) in calls.items():
                try:
                    results.append(getattr(registry, name)(**arguments))
                except TrainregError as error:
                    raise Refused.of(error, index) from error
            return {"results": results}

        answer = self._once(work, use)
        results = answer.get("results", ())
        for index, result in enumerate(results):
            name, arguments = calls[index]
            self._counts.commands[name] += 1
            if isinstance(result, ReportOutcome):
                results[index] = self._taken(dict(enumerate(arguments["reports"])), result, [])
            elif name == "report":
                self._counts.reports["recorded" if result else "ignored"] += 1
            else:
                results[index] = None
        return answer

    def _reports(self, items: list[msgspec.Raw], use: tuple[str, ...] | None) -> Answer:
        rows, faulty = _read(items, catalogue.read_report)
        listed = list(rows.values())
        answer = self._once(lambda: {"outcome": self._registry.report_many(listed)}, use)
        if not answer["repeated"]:
            answer.update(self._taken(rows, answer.pop("outcome"), faulty))
        return answer

    def _sightings(self, items: list[msgspec.Raw], use: tuple[str, ...] | None) -> Answer:
        rows, faulty = _read(items, catalogue.read_sighting)
        tracker = tracker_of(self._source)

        def work() -> Answer:
            before = sum(tracker.counts.values())
            tracker.observe_many(rows.values())
            tracker.flush()  # What the tracker holds back is not stored.
            new = sum(tracker.counts.values()) - before
            return {"observed": len(rows), "notes": tracker.notes[-new:] if new else []}

        def start_again() -> None:
            with tracker._lock:
                tracker._start()

        answer = self._once(work, use, start_again)
        if not answer["repeated"]:
            answer["refused"] = faulty
            self._counts.sightings += len(rows)
            self._counts.refusals.update(fault["error"] for fault in faulty)
        return answer

    def _once(
        self,
        work: Callable[[], Answer],
        use: tuple[str, ...] | None,
        taken_back: Callable[[], None] = lambda: None,
    ) -> Answer:
        """A batch that another bureau overtakes is refused as a whole, and is then given again."""
        registry, tries = self._registry, 0
        while True:
            tries += 1
            answer, new = None, False
            # Held until the flush, since another thread's failed write drops reports that wait.
            with registry.reading():
                try:
                    with registry.batch():
                        new = use is None or self._use_key(*use)
                        answer = work() if new else {}
                    if isinstance(registry, StoredRegistry):
                        registry.flush()
                    return {"last_event": registry.last_event, "repeated": not new, **answer}
                except Exception as error:
                    if new:
                        taken_back()
                    overtaken = isinstance(error, TrainregError) and answer is not None
                    if not overtaken or isinstance(error, StoreError) or tries == _TRIES:
                        raise

    def _use_key(self, key: str, route: str, digest: str) -> bool:
        """Whether it is new. The prefix keeps it apart from the keys of single commands."""
        try:
            return bool(self._registry._core.run(_REQUEST, route, (digest,), None, f"http {key}"))
        except KeyReusedError:
            raise KeyReusedError(f"the key {key!r} was used for another request") from None

    def _taken(
        self, rows: dict[int, Any], outcome: ReportOutcome, faulty: list[WriteRefusal]
    ) -> ReportsTaken:
        ignored = _indexes(rows, outcome.ignored)
        indexes = _indexes(rows, [report for report, _ in outcome.refused])
        refused = [
            refusal(e, index) for index, (_, e) in zip(indexes, outcome.refused, strict=True)
        ]
        self._name_writers(fault for fault in refused if fault["bureau"])
        refused = sorted([*faulty, *refused], key=lambda fault: fault["index"] or 0)
        counts = self._counts
        counts.reports.update(recorded=outcome.recorded, ignored=len(ignored), refused=len(refused))
        counts.refusals.update(Counter(fault["error"] for fault in refused))
        return {"recorded": outcome.recorded, "ignored": ignored, "refused": refused}

    def _redirected(self, refused: Refused, error: BaseException | None) -> Refused:
        document, registry = refused.document, self._registry
        if isinstance(error, ReadOnlyError) and isinstance(registry, StoredRegistry):
            document["bureau"] = registry.bureau
        if isinstance(error, ReadOnlyError) or document["bureau"]:
            self._name_writers([document])
        return refused

    def _name_writers(self, documents: Iterable[WriteRefusal]) -> None:
        """Each is the last to have begun, which may have stopped since."""
        registry, listed = self._registry, list(documents)
        if not (listed and isinstance(registry, StoredRegistry)):
            return
        with suppress(StoreError):
            names = {bureau: name for bureau, (_, name) in registry._archive.writers().items()}
            # The whole store's writer has made way for any bureau's that began after it.
            whole = names.pop(None, None) if len(names) == 1 else None
            names.pop(None, None)
            for document in listed:
                bureau = document["bureau"]
                writers = [whole] if whole else [names[b] for b in names if bureau in (None, b)]
                if writers:
                    document["writer"] = "; ".join(map(_given_name, writers))
                    document["message"] += f"; the writer is {'; '.join(writers)}"


def _given_name(writer: str) -> str:
    """The store has a writer's `writer_name` in quotes, before its process and machine."""
    quoted = re.match(r"""(['"])(?:\\.|(?!\1)[^\\])*\1(?= \(process )""", writer)
    return str(literal_eval(quoted[0])) if quoted else writer


def _read_command(item: msgspec.Raw) -> tuple[str, dict[str, Any]]:
    name, arguments = catalogue.read_command(item)
    if name == "annotate" and arguments["name"].startswith("trainreg."):
        raise InvalidValueError("annotate: names that begin with 'trainreg.' are the library's own")
    return name, arguments


def _read(
    items: list[msgspec.Raw], read: Callable[[msgspec.Raw], _Row], stop: bool = False
) -> tuple[dict[int, _Row], list[WriteRefusal]]:
    """The sound items by their index, and the faults of the others."""
    rows, faulty = {}, []
    for index, item in enumerate(items):
        try:
            rows[index] = read(item)
        except TrainregError as error:
            faulty.append(refusal(error, index))
            if stop:
                break
    return rows, faulty


def _indexes(rows: dict[int, Any], reports: Iterable[tuple[Any, ...]]) -> list[int]:
    """Where these stand in the request. Of equal reports, it is the later that are not recorded."""
    places: dict[tuple[Any, ...], list[int]] = {report: [] for report in reports}
    for index, row in rows.items() if places else ():
        if row in places:
            places[row].append(index)
    return [places[report].pop() for report in reversed(list(reports))][::-1]
