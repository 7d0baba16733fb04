"""Keeps an argument that may hold a password out of the messages that would quote it."""

import re
from collections.abc import Sequence
from pathlib import PurePath
from typing import Any

from trainreg.cli._help import Group

_SECRET = re.compile(r"(:(?!//)|;).*@|(pas+w\w*|pwd)\s*=", re.IGNORECASE | re.DOTALL)
# The shell has split `password = secret`.
_SPLIT = re.compile(r"(^|\W)(pas+w\w*|pwd)\s*=?$", re.IGNORECASE)


def hidden(message: str, arguments: Sequence[str]) -> str:
    secrets, split = [], False
    for argument in arguments:
        if split or _SECRET.search(argument):
            # It may be quoted without its flag, or as a path, which has no double slash.
            value = argument.partition("=")[2] if argument.startswith("--") else argument
            forms = argument, value, str(PurePath(value)) if value else ""
            secrets += [*forms, *(repr(form)[1:-1] for form in forms)]
        split = bool(_SPLIT.search(argument)) or (split and argument == "=")
    for secret in sorted(filter(None, secrets), key=len, reverse=True):
        message = message.replace(secret, "…")
    return message


class DiscreetGroup(Group):
    """A usage error quotes the arguments that it does not understand."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        self._arguments = list(args)
        return super().parse_args(ctx, args)

    def invoke(self, ctx: Any) -> Any:
        try:
            return super().invoke(ctx)
        except Exception as error:
            if hasattr(error, "format_message") and hasattr(error, "message"):
                error.message = hidden(error.message, self._arguments)
            raise
