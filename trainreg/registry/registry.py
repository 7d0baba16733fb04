"""The registry, put together."""

from trainreg import _checks
from trainreg.errors import InvariantError
from trainreg.registry.base import Time, command
from trainreg.registry.invariants import breaches
from trainreg.registry.overrides import Overrides
from trainreg.registry.queries import Queries
from trainreg.registry.station_work import StationWork


class Registry(Overrides, StationWork, Queries):
    """Where every train on a network is, and which trains run just ahead of and behind it.

    A command is checked in full and then applied, or refused with a `TrainregError` and nothing
    changed. Its `at` is seconds or an aware `datetime`, and defaults to `clock()`. A command
    whose `key` has been seen is not applied again. Any thread may call any method.

    A train that has not reported for more than `max_age` seconds may not depart. A train has lost
    integrity when head to tail differs from its length by more than `integrity_tolerance` metres.

    >>> from trainreg import Line, Network, Train
    >>> registry = Registry(Network([Line("Coast", [("A", 0), ("B", 12_500)])]))
    >>> for name, address in [("G1", "192.0.2.1"), ("G3", "192.0.2.3")]:
    ...     registry.register(Train(name, length=200, address=address), station="A", at=0)
    ...     registry.begin_departure(name, to="B", at=10)
    ...     registry.enter_section(name, at=20)
    >>> registry.report("G1", head=500, speed=30, at=40)
    True
    >>> registry.train("G3").front_address
    '192.0.2.1'
    >>> [state.id for state in registry.section("A", "B")]
    ['G1', 'G3']
    """

    @command
    def annotate(
        self, name: str, text: str | None, *, at: Time | None = None, key: str | None = None
    ) -> None:
        """Keep a named text with the trains, or remove it with None. A store keeps it too.

        Names that begin with 'trainreg.' are the library's own.
        """
        name = _checks.text(name, "an annotation's name")
        if text is not None:
            text = _checks.text(text, f"annotation {name!r}")
        self._ledger.annotate(name, self._time(at), text)

    def annotations(self, prefix: str = "") -> dict[str, str]:
        """The texts whose names begin with `prefix`, by name. O(all annotations)."""
        with self._lock:
            texts = self._ledger.annotations
            return {name: texts[name] for name in sorted(n for n in texts if n.startswith(prefix))}

    def check(self) -> None:
        """Raise `InvariantError` unless every link, lock and index agrees with a scan. O(all)."""
        with self._lock:
            found = [(what, [n.record.id for n in nodes]) for what, nodes in breaches(self._ledger)]
        if found:
            lines = sorted(
                {f"{' and '.join(map(repr, ids))} {what}".strip() for what, ids in found}
            )
            raise InvariantError(
                "the registry is broken:" + "".join(f"\n- {line}" for line in lines[:20]),
                trains=sorted({train for _, ids in found for train in ids}),
            )

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self.network.name!r} trains={len(self._nodes)}>"
