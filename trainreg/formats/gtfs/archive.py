"""The files of a feed, in a zip or a folder, as streams of rows."""

import csv
import io
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import chain
from operator import itemgetter
from os import PathLike
from pathlib import Path, PurePosixPath
from typing import IO

from trainreg.errors import FormatError
from trainreg.formats import limits
from trainreg.formats.text import detect_encoding, fold, tidy

MOST_FILE_ROWS = 200_000_000  # of stop times or shapes, buses included, which are passed over
MOST_LINE_CHARACTERS = 1 << 20

NEEDED = ("agency.txt", "stops.txt", "routes.txt", "trips.txt", "stop_times.txt")
_KNOWN = {
    *NEEDED,
    "calendar.txt",
    "calendar_dates.txt",
    "frequencies.txt",
    "shapes.txt",
    "transfers.txt",
}
_TITLE_ROWS = 10
_BLOCK = 1 << 20

Row = tuple[int, tuple[str, ...]]
_Opener = Callable[[], IO[bytes]]


class Archive:
    """`notes` collects what a reader had to assume or leave out."""

    def __init__(self, path: Path, files: dict[str, _Opener], encoding: str | None) -> None:
        self.path = path
        self.notes: list[str] = []
        self._files = files
        self._encoding = encoding

    def __contains__(self, name: str) -> bool:
        return name in self._files

    def error(
        self, message: str, name: str, row: int | None = None, column: str | None = None
    ) -> FormatError:
        return FormatError(message, file=self.path / name, row=row, column=column)

    def rows(self, name: str, needed: Sequence[str], optional: Sequence[str] = ()) -> Iterator[Row]:
        """Each row's number and its cells in the columns asked for, stripped. None if no file."""
        for number, cells in self.raw_rows(name, needed, optional):
            if any(stripped := tuple(map(str.strip, cells))):
                yield number, stripped

    def raw_rows(
        self, name: str, needed: Sequence[str], optional: Sequence[str] = ()
    ) -> Iterator[Row]:
        """Like `rows`, but with the cells as they stand, and blank rows among them."""
        if name not in self._files:
            return
        lines = self._lines(name)
        header = self._header(name, lines, needed, (*needed, *optional))
        if header is None:
            return
        skipped, delimiter, titles = header
        # An absent column is read from the blank cell that is put at the end of every row.
        places = [titles.index(fold(c)) if fold(c) in titles else -1 for c in (*needed, *optional)]
        pick, width = itemgetter(*places), max(places) + 1
        most = MOST_FILE_ROWS if name in ("stop_times.txt", "shapes.txt") else limits.MOST_CALLS
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        number = skipped
        try:
            for cells in reader:
                number += 1
                if len(cells) < width:
                    cells += [""] * (width - len(cells))
                cells.append("")
                if number > most:
                    limits.check_count(number, most, "rows or more", self.path / name)
                if reader.line_num + skipped != number:
                    self._need_closed_quotes(name, number, cells, delimiter, len(titles))
                    yield number, pick(cells)
                    number = reader.line_num + skipped
                else:
                    yield number, pick(cells)
        except csv.Error as error:
            message = f"this is not CSV ({error}); is a quotation mark left open?"
            raise self.error(message, name, number + 1) from None

    def _need_closed_quotes(
        self, name: str, row: int, cells: list[str], delimiter: str, width: int
    ) -> None:
        """A cell may hold a line break, but one that holds whole rows has swallowed them."""
        inner = (line for cell in cells for line in cell.splitlines()[1:])
        if any(line.count(delimiter) >= width - 1 for line in inner):
            raise self.error("a quotation mark is left open, and hides the next rows", name, row)

    def _header(
        self, name: str, lines: Iterator[str], needed: Sequence[str], wanted: Sequence[str]
    ) -> tuple[int, str, list[str]] | None:
        """The header's row, its delimiter and its folded titles; None for an empty file."""
        best: list[str] | None = None
        for number, line in zip(range(1, _TITLE_ROWS + 1), lines, strict=False):
            for delimiter in ",;\t" if line.strip() else ():
                titles = [fold(title) for title in line.split(delimiter)]
                missing = [column for column in needed if fold(column) not in titles]
                if not missing:
                    for column in wanted:
                        if titles.count(fold(column)) > 1:
                            raise self.error("the column appears twice", name, number, column)
                    return number, delimiter, titles
                best = missing if best is None or len(missing) < len(best) else best
        if best is not None:
            raise self.error(f"the header lacks {', '.join(map(repr, best))}", name)
        if name in NEEDED:
            raise self.error("the file is empty", name)
        return None

    def _lines(self, name: str) -> Iterator[str]:
        return chain.from_iterable(self._blocks(name))

    def _blocks(self, name: str) -> Iterator[list[str]]:
        """Lists of whole lines. No line is held that is longer than the limit."""
        try:
            encoding = self._detect(name)
            with io.TextIOWrapper(self._files[name](), encoding, "replace") as text:
                rest, noted = text.read(1).lstrip("\ufeff"), False
                while block := text.read(_BLOCK):
                    if "\ufffd" in block and not noted:
                        noted = True
                        self.notes.append(f"{name}: some characters are not {encoding} text")
                    whole, end, rest = (rest + block.replace("\0", "")).rpartition("\n")
                    what = "characters or more in a row"
                    limits.check_count(len(rest), MOST_LINE_CHARACTERS, what, self.path / name)
                    yield io.StringIO(whole + end).readlines()
                yield [rest.rstrip("\x1a")]
        except OSError as error:
            raise self.error(error.strerror or str(error), name) from error
        except LookupError:
            raise self.error(f"{self._encoding!r} is not a text encoding", name) from None

    def _detect(self, name: str) -> str:
        with self._files[name]() as stream:
            start = stream.read(4 * _BLOCK)
        try:
            encoding = detect_encoding(start, self.path / name, encoding=self._encoding)
        except FormatError:
            # Only names are in these files' odd characters, and no other file's names are used.
            if name in ("agency.txt", "stops.txt", "routes.txt") or b"_id" not in start[:4096]:
                raise
            return "utf-8"
        if not encoding.startswith("utf") and not self._encoding:
            self.notes.append(f"{name} is not UTF-8, as GTFS requires; it is read as {encoding}")
        return encoding


def is_gtfs(path: str | PathLike[str]) -> bool:
    """Whether this is a folder or a zip with GTFS files in it, however faulty they are."""
    try:
        if Path(path).is_dir():
            return bool(_by_folder(_folder_names(Path(path))))
        if not Path(path).is_file():
            return False
        with zipfile.ZipFile(path) as archive:
            names = archive.namelist()
        # Some publishers pack several feeds in one zip, and `open_archive` says what to do.
        return bool(_by_folder(names)) or any(name.lower().endswith(".zip") for name in names)
    except (OSError, ValueError, zipfile.BadZipFile, NotImplementedError):
        return False


@contextmanager
def open_archive(path: str | PathLike[str], encoding: str | None = None) -> Iterator[Archive]:
    """Open a feed that is within the limits and has every file that it needs."""
    path = Path(path)
    try:
        if path.is_dir():
            files = {n: path / m for n, m in _choose(_folder_names(path), path).items()}
            size = sum(file.stat().st_size for file in files.values())
            limits.check_size(size, limits.MOST_UNPACKED_BYTES, "the feed holds", path)
            yield Archive(path, {n: partial(_open, f) for n, f in files.items()}, encoding)
        else:
            with limits.open_zip(path) as packed:
                members = _choose(packed.namelist(), path)
                openers: dict[str, _Opener] = {
                    name: partial(packed.open, member) for name, member in members.items()
                }
                yield Archive(path, openers, encoding)
    except OSError as error:
        raise FormatError(error.strerror or str(error), file=path) from error
    except UnicodeError as error:
        raise FormatError(f"the archive is damaged ({error})", file=path) from None


def name_of(text: str) -> str:
    """A name from a cell. Some exporters write 'null' where there is none."""
    return "" if text in ("null", "NULL") else tidy(text)


def _open(file: Path) -> IO[bytes]:
    return file.open("rb")


def _folder_names(folder: Path) -> list[str]:
    own = [file.name for file in folder.iterdir() if file.is_file()]
    if _by_folder(own):
        return own
    return [file.relative_to(folder).as_posix() for file in folder.glob("*/*.txt")]


def _by_folder(names: Sequence[str]) -> dict[str, dict[str, str]]:
    folders: dict[str, dict[str, str]] = {}
    for name in sorted(names):
        path = PurePosixPath(name.replace("\\", "/"))
        if path.name.lower() in _KNOWN and "__MACOSX" not in path.parts:
            folders.setdefault(str(path.parent), {})[path.name.lower()] = name
    return folders


def _choose(names: Sequence[str], path: Path) -> dict[str, str]:
    folders = _by_folder(names)
    if not folders:
        inner = [name for name in names if name.lower().endswith(".zip")]
        hint = f"; unpack it and give {inner[0]!r}" if inner else ""
        raise FormatError(f"this is not a GTFS feed: it has no stop_times.txt{hint}", file=path)
    whole = [folder for folder, files in folders.items() if "stop_times.txt" in files]
    if len(whole) > 1 and "." not in whole:
        message = f"it holds several feeds ({', '.join(whole[:5])}); give one of them"
        raise FormatError(message, file=path)
    files = folders["." if "." in whole else (whole or list(folders))[0]]
    missing = [name for name in NEEDED if name not in files]
    if "calendar.txt" not in files and "calendar_dates.txt" not in files:
        missing.append("calendar.txt or calendar_dates.txt")
    if missing:
        raise FormatError(f"the GTFS feed lacks {', '.join(missing)}", file=path)
    return files
