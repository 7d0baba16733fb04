"""What `runtime`, `headway` and `optimise` say of their trains' brakes."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

from trainreg.cli.output import say, warn
from trainreg.units import PER_MILLE

if TYPE_CHECKING:
    from trainreg.dynamics import Run
    from trainreg.planning import Headway


def warnings_of(runs: Mapping[str, "Run"], headways: Sequence["Headway"] = ()) -> list[str]:
    """Say which brakes are defaults, and where any cannot hold. `runs` are by the train's role."""
    found = [text for role, run in runs.items() for text in _of_run(role, run)]
    for headway in headways:
        if (rate := headway.leader_rate) is None:
            continue
        if (given := headway.signalling.emergency_rate) is None:
            found.append(
                f"relative braking counts on a default emergency brake of {rate:.3g} m/s² for the "
                "leader; --emergency-rate gives its own"
            )
        elif rate > given:
            found.append(
                f"the leader's emergency rate is taken as {rate:.3g} m/s², not {given:g}, "
                "since a service brake gives that much"
            )
    return found


def _of_run(role: str, run: "Run") -> Iterator[str]:
    if run.stock.has_default_brakes:
        yield f"the {role} has default brakes of {run.stock.braking:g} m/s², as its file gives none"
    for descent in run.steep_descents:
        yield str(descent) if role == "train" else f"{role}: {descent}"


def brake_facts(run: "Run") -> dict[str, object]:
    """The same for a JSON document."""
    return {
        "braking_m_s2": run.stock.braking,
        "default_brakes": run.stock.has_default_brakes,
        "steep_descents": [
            {
                "from_m": descent.start,
                "to_m": descent.end,
                "gradient_per_mille": round(descent.slope / PER_MILLE, 6),
                "pull_m_s2": descent.pull,
                "braking_m_s2": descent.braking,
            }
            for descent in run.steep_descents
        ],
    }


def print_warnings(warnings: Sequence[str], *, as_json: bool) -> None:
    """They qualify a table, so they go under it. Beside JSON they go to standard error."""
    if warnings and not as_json:
        say()
    for text in warnings:
        (warn if as_json else say)(f"warning: {text}")
