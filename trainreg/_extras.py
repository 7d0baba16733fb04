"""Imports of optional dependencies."""

from collections.abc import Iterator
from contextlib import contextmanager

from trainreg.errors import MissingExtraError


@contextmanager
def needs_extra(extra: str, purpose: str) -> Iterator[None]:
    """Wrap the import of an optional dependency, so that its absence names the extra."""
    try:
        yield
    except MissingExtraError:
        raise
    except ImportError as error:
        raise MissingExtraError(extra, purpose) from error
