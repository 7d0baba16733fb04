"""How much a file may hold or expand to. Each limit lies well above a national feed."""

import io
import lzma
import re
import stat
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path

from trainreg.errors import FormatError

MIB = 1 << 20

MOST_FILE_BYTES = 1024 * MIB
MOST_TEXT_BYTES = 256 * MIB  # a table or graph, which is held in memory whole
MOST_UNPACKED_BYTES = 8192 * MIB
MOST_WORKBOOK_BYTES = 1024 * MIB  # unpacked
MOST_PACKING = 200  # unpacked bytes to a packed one; tables reach about 30
MOST_MEMBERS = 10_000
MOST_NESTING = 64
MOST_ROWS = 5_000_000
MOST_REPEATED = 1_000_000  # values that a document's aliases stand for
MOST_CELLS = 30_000_000  # in the rectangle that a workbook's sheet spans
MOST_EMPTY_CELLS = 5_000_000  # in all those rectangles, beyond 20 for each cell that is filled
MOST_RUNS = 1_000_000  # in a day, after frequencies are expanded
MOST_CALLS = 20_000_000  # likewise
MOST_RUN_SECONDS = 30 * 86_400

# Below this size a member is harmless however tightly it is packed.
_SMALL = 16 * MIB
_ZIP_FAULTS = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, NotImplementedError)
_JSON_STRING = re.compile(rb'"[^"\\]*+(?:\\.[^"\\]*+)*+"?', re.DOTALL)
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))


class LimitError(FormatError):
    """A file is larger, deeper or more expansive than any railway's."""


def check_count(count: float, most: int, what: str, file: object, row: int | None = None) -> None:
    """Refuse more than `most` of `what`, a plural such as 'runs in a day'."""
    if count > most:
        raise LimitError(f"{count:,.0f} {what}; the limit is {most:,}", file=file, row=row)


def check_run(seconds: float, train: str, file: object, row: int | None = None) -> None:
    """Refuse a train that ends too long after the start of its day."""
    what = f"days from the start of its day to the end of train {train!r}"
    check_count(-(-seconds // 86_400), MOST_RUN_SECONDS // 86_400, what, file, row)


def check_size(size: int, most: int, what: str, file: object) -> None:
    """Refuse more than `most` bytes. `what` leads the message, as in 'it unpacks to'."""
    if size > most:
        message = f"{what} {-(-size // MIB):,} MiB; the limit is {most // MIB:,} MiB"
        raise LimitError(message, file=file)


def read_bytes(path: str | PathLike[str], *, most: int = MOST_TEXT_BYTES) -> bytes:
    """Read a whole file or pipe, unless it is missing, empty or larger than `most`."""
    try:
        status = Path(path).stat()
        if stat.S_ISDIR(status.st_mode):
            raise FormatError("this is a folder, not a file", file=path)
        check_size(status.st_size, most, "the file holds", path)
        with Path(path).open("rb") as stream:
            data = stream.read() if status.st_size else stream.read(most + 1)
    except OSError as error:
        raise FormatError(error.strerror or str(error), file=path) from error
    check_size(len(data), most, "the file holds at least", path)
    if not data:
        raise FormatError("the file is empty", file=path)
    return data


def check_nesting(document: str | bytes, file: object) -> None:
    """Refuse JSON whose brackets nest too deeply, before a parser recurses into it."""
    data = document.encode(errors="replace") if isinstance(document, str) else document
    depth = 0
    for bracket in _JSON_STRING.sub(b"", data).translate(None, _NOT_BRACKETS):
        depth += 1 if bracket in b"[{" else -1
        if depth > MOST_NESTING:
            raise LimitError(f"it nests deeper than the limit of {MOST_NESTING} levels", file=file)


@contextmanager
def open_zip(
    source: str | PathLike[str] | bytes, *, file: object = None, most: int = MOST_UNPACKED_BYTES
) -> Iterator[zipfile.ZipFile]:
    """Open an archive that is within the limits. Damage met inside the block is a `FormatError`.

    The sizes checked are those that the archive declares: `zipfile` unpacks no more than that.
    """
    if not isinstance(source, bytes):
        file = file or source
        check_size(Path(source).stat().st_size, MOST_FILE_BYTES, "the file holds", file)
    try:
        archive = zipfile.ZipFile(io.BytesIO(source) if isinstance(source, bytes) else source)
    except (*_ZIP_FAULTS, ValueError) as error:
        raise _damaged(error, file) from None
    with archive:
        _check_members(archive.infolist(), most, file)
        try:
            yield archive
        except _ZIP_FAULTS as error:
            raise _damaged(error, file) from None


def _check_members(members: list[zipfile.ZipInfo], most: int, file: object) -> None:
    check_count(len(members), MOST_MEMBERS, "files in the archive", file)
    unpacked = sum(member.file_size for member in members)
    check_size(unpacked, most, "it unpacks to", file)
    sizes = [(repr(m.filename), m.file_size, m.compress_size) for m in members]
    sizes.append(("the archive", unpacked, sum(member.compress_size for member in members)))
    for name, size, packed in sizes:
        if size > max(_SMALL, packed * MOST_PACKING):
            raise LimitError(
                f"{name} unpacks to {size // max(packed, 1):,} times its size; "
                f"the limit is {MOST_PACKING} times",
                file=file,
            )
    for member in members:
        if member.flag_bits & 1:
            raise FormatError(f"{member.filename!r} is locked with a password", file=file)
        if member.header_offset < 0:
            raise _damaged(ValueError("its start is missing"), file)


def _damaged(error: Exception, file: object) -> FormatError:
    cause = str(error) or "it ends too soon"
    return FormatError(f"the archive is damaged or cut short ({cause})", file=file)
