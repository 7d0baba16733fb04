"""Query results as plain rows."""

from collections.abc import Iterable
from os import PathLike
from typing import Any

from trainreg.formats.sheets import write_table
from trainreg.registry import TrainState

# Each column, and the state's field that fills it.
_COLUMNS = {
    **{name: name for name in ("id", "service", "number", "stage", "bureau", "line", "station")},
    "from": "origin",
    "to": "destination",
    "front": "front",
    "rear": "rear",
    **{name: name for name in ("category", "direction", "track", "platform", "address")},
    **{name: name for name in ("front_address", "rear_address", "alarms")},
    "head_m": "head",
    "post_m": "post",
    "speed_mps": "speed",
    "length_m": "length",
}


def train_rows(states: Iterable[TrainState]) -> list[dict[str, Any]]:
    """A flat row a train, as `trainreg query --json` prints and `pandas.DataFrame` takes."""
    rows = []
    for state in states:
        values = state.as_dict()
        values["alarms"] = " ".join(values["alarms"])
        rows.append({column: _rounded(values[name]) for column, name in _COLUMNS.items()})
    return rows


def write_trains(path: str | PathLike[str], states: Iterable[TrainState]) -> None:
    """Write `train_rows` as CSV, TSV or xlsx, by the file's suffix."""
    rows = [list(row.values()) for row in train_rows(states)]
    write_table(path, list(_COLUMNS), rows, sheet="trains")


def _rounded(value: object) -> object:
    return round(value, 3) if isinstance(value, float) else value
