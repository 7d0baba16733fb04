"""Options that several commands share, declared once as the fields of a record."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any

Command = Callable[..., None]


def shared_options(name: str, record: type) -> Callable[[Command], Command]:
    """Give a command an option for each field of `record`, collected in its parameter `name`."""
    options = inspect.signature(record).parameters

    def decorate(command: Command) -> Command:
        own = [p for p in inspect.signature(command).parameters.values() if p.name != name]
        listed = [p.replace(kind=p.KEYWORD_ONLY) for p in (*own, *options.values())]

        @wraps(command)
        def run(**arguments: Any) -> None:
            shared = record(**{option: arguments.pop(option) for option in options})
            command(**{name: shared}, **arguments)

        run.__signature__ = inspect.Signature(listed)  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in listed}
        return run

    return decorate
