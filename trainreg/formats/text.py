"""The one place where bytes become text, and where typed text loses its stray characters."""

import codecs
import re
import unicodedata
from os import PathLike

from trainreg.errors import FormatError, InvalidValueError
from trainreg.formats import alphabets
from trainreg.formats.limits import read_bytes

# Several Windows code pages share these bytes, so a reader should say that it assumed this one.
WESTERN = "cp1252"

_MARKS = (
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    ("\ufeff".encode("gb18030"), "gb18030"),
)
_NOT_TEXT = {
    b"%PDF-": "a PDF document",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
    b"GIF8": "a picture",
    b"\x1f\x8b": "a gzip archive (unpack it first)",
    b"7z\xbc\xaf": "a 7-Zip archive (unpack it first)",
    b"Rar!\x1a": "a RAR archive (unpack it first)",
    b"PK\x03\x04": "a zip archive",
    b"SQLite format 3": "a database",
}
_SAMPLE = 1 << 18
_BINARY = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_HAN = "\u3400-\u9fff"
_INVISIBLE = re.compile("\x1b\\[[0-9;]*m|[\x00\x1a\xad\u200b\u200e\u200f\u2060\ufeff]")
_SPACE_IN_CHINESE = re.compile(f"(?<=[{_HAN}]) (?=[{_HAN}])")
_NARROW = {
    ord(character) + 0xFEE0: character
    for character in map(chr, range(0x21, 0x7F))
    if character.isalnum() or character in "/-"
}


def read_text(path: str | PathLike[str], *, encoding: str | None = None) -> str:
    """Read a text file that is within the size limit. See `decode`."""
    return decode(read_bytes(path), path, encoding=encoding)


def decode(data: bytes, file: object = None, *, encoding: str | None = None) -> str:
    """Return the text, without a byte-order mark. Line ends stay as they are.

    >>> decode("北京,上海".encode("gbk")), decode("Zürich".encode("utf-16"))
    ('北京,上海', 'Zürich')
    """
    encoding = detect_encoding(data, file, encoding=encoding)
    try:
        return data.decode(encoding).lstrip("\ufeff")
    except UnicodeDecodeError as error:
        row = data[: error.start].decode(encoding, "replace").count("\n") + 1
        if error.end == len(data) and re.search("end of data|truncated|incomplete", error.reason):
            message = "the file is cut short in the middle of a character"
        else:
            message = f"byte 0x{data[error.start]:02X} is not {encoding} text, as the rest is"
        raise FormatError(f"{message}; save it again as UTF-8", file=file, row=row) from None
    except (LookupError, UnicodeError):
        raise InvalidValueError(f"{encoding!r} is not a text encoding") from None


def detect_encoding(data: bytes, file: object = None, *, encoding: str | None = None) -> str:
    """Name the codec of a file, given all of it or its start.

    A byte-order mark decides. Then comes the stated `encoding`, unless the text is UTF-8 beyond
    doubt; then UTF-16, UTF-8, GBK and Western Windows text. Anything else is refused.
    """
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    for signature, kind in _NOT_TEXT.items():
        if data.startswith(signature):
            raise FormatError(f"this is {kind}, not text", file=file)
    start = data[:4096]
    if not encoding and (wide := _unmarked_utf16(start)):
        return wide
    if not encoding and len(_BINARY.findall(start)) > 2 + len(start) // 20:
        raise FormatError("this is binary data, not text", file=file)
    if data.isascii():
        return encoding or "utf-8"
    sample = _telling_lines(data)
    if _mostly_utf8(sample):
        return "utf-8"
    if encoding:
        return encoding
    if _reads_as_chinese(sample):
        return "gb18030"
    if _reads_as_western(sample):
        return WESTERN
    raise FormatError(
        f"the text is not UTF-8, UTF-16 or GBK{_likeness(sample)}; save it as UTF-8, or state "
        "its encoding (--encoding)",
        file=file,
    )


def doubt(data: bytes, file: object) -> list[str]:
    """A message, if the encoding that is detected could well be another."""
    encoding = detect_encoding(data, file)
    if encoding == "gb18030":
        sample = _telling_lines(data)
        if alphabets.is_chinese(_leniently(sample, "cp949"), _leniently(sample, encoding)):
            return []
    name = {WESTERN: "Windows-1252", "gb18030": "GBK"}.get(encoding)
    return [f"{file}: read as {name}; if names look wrong, state the encoding"] if name else []


def tidy(text: str) -> str:
    """Return a name as it was meant: no stray spaces, invisible marks or full-width letters.

    >>> tidy(" 北　京 "), tidy("Ｇ１"), tidy("San\\xa0 Jose")
    ('北京', 'G1', 'San Jose')
    """
    if text.isascii() and text.isprintable():
        return " ".join(text.split())
    text = unicodedata.normalize("NFC", _INVISIBLE.sub("", text)).translate(_NARROW)
    return _SPACE_IN_CHINESE.sub("", " ".join(text.split()))


def fold(text: str) -> str:
    """Return one key for all spellings that differ only in case, width, spaces or punctuation.

    >>> fold("Train_No."), fold("里程（km）")
    ('trainno', '里程km')
    """
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", text).casefold()))


def _unmarked_utf16(start: bytes) -> str | None:
    """Separators and digits put a zero in every second byte, always on the same side."""
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 10 and min(even, odd) < max(even, odd) / 10:
        name = "utf-16-le" if odd > even else "utf-16-be"
        if not _BINARY.search(start.decode(name, "replace").encode()):
            return name
    return None


def _telling_lines(data: bytes) -> bytes:
    """The text from just before its first byte beyond ASCII, which may come late."""
    first = re.search(rb"[\x80-\xff]", data)
    start = max(first.start() - 1, 0) if first else 0
    return data[start : start + _SAMPLE]


def _leniently(sample: bytes, encoding: str) -> str:
    """Decode all but a character that the end of the sample cuts in two."""
    return codecs.getincrementaldecoder(encoding)("replace").decode(sample)


def _mostly_utf8(sample: bytes) -> bool:
    text = _leniently(sample, "utf-8")
    faulty = text.count("\ufffd") - sample.count("\ufffd".encode())
    sound = len(text) - len(text.encode("ascii", "ignore")) - faulty
    return sound > 0 and sound >= 4 * faulty


def _reads_as_chinese(sample: bytes) -> bool:
    """Nearly any bytes decode as GBK, but only Chinese keeps to its everyday characters."""
    text = _leniently(sample, "gb18030")
    wide = [character for character in text if not character.isascii()]
    leads = [character.encode("gb2312", "replace")[0] for character in wide]
    everyday = sum(0xB0 <= lead <= 0xD7 or lead in (0xA1, 0xA3) for lead in leads)
    # Korean uses the same bytes, but only the first half of them.
    korean = len(set(wide)) >= 20 and max(leads) <= 0xC8
    korean = korean or alphabets.is_korean(_leniently(sample, "cp949"), text)
    # Two accented letters in a row, as in 'Größe', make one Chinese character inside a word.
    inside_words = len(re.findall("[a-z][^\x00-\x7f]|[^\x00-\x7f][a-z]", text))
    if not wide or korean or inside_words > len(wide) / 2 or wide.count("\ufffd") > len(wide) / 50:
        return False
    traditional = sum(lead == ord("?") for lead in leads)
    if traditional and everyday > len(wide) / 3 and _leniently(sample, "big5").count("\ufffd"):
        return True
    return everyday >= 0.7 * len(wide)


def _reads_as_western(sample: bytes) -> bool:
    """Accents stand alone or in pairs among plain letters; other alphabets come in runs."""
    text = sample.decode(WESTERN, "replace")
    if re.search("\ufffd|[^\x00-\x7f]{4}", text):
        return False
    marks = re.findall("[^\x00-\x7f]", text)
    return all(mark >= "\xc0" or mark in "\xa0°ºª·«»´" for mark in marks)


def _likeness(sample: bytes) -> str:
    from charset_normalizer import from_bytes

    if alphabets.is_korean(_leniently(sample, "cp949"), _leniently(sample, "gb18030")):
        return " (it may be Korean, cp949)"
    best = from_bytes(sample).best()
    return f" (it may be {best.encoding})" if best else ""
