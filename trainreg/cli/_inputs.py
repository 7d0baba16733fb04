"""The one check that keeps a command from writing over what it reads."""

from collections.abc import Iterable
from contextlib import suppress
from itertools import product
from pathlib import Path

from trainreg.errors import InvalidValueError

Place = str | Path | None


def spare_inputs(outputs: Iterable[Place], inputs: Iterable[Place]) -> None:
    """Refuse an output that is one of the inputs, under any name or link."""
    for output, given in product(filter(None, outputs), filter(None, inputs)):
        same = False
        # What is not there, or is a URL, cannot be written over.
        with suppress(OSError, ValueError):
            same = Path(output).samefile(given)
        if same:
            raise InvalidValueError(f"{output} is an input, and would be overwritten; name another")
