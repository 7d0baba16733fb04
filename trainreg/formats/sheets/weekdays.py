"""Days of the week in cells. Monday is 0."""

import re
import unicodedata
from collections.abc import Iterable

from trainreg.formats.sheets import cells
from trainreg.formats.sheets.cells import Cell

WEEK = frozenset(range(7))
# Each day's names, the fullest first.
NAMES = (
    ("monday", "montag", "mon", "mo", "m", "一"),
    ("tuesday", "dienstag", "tues", "tue", "tu", "di", "t", "二"),
    ("wednesday", "mittwoch", "weds", "wed", "we", "mi", "w", "三"),
    ("thursday", "donnerstag", "thurs", "thur", "thu", "th", "do", "四"),
    ("friday", "freitag", "fri", "fr", "f", "五"),
    ("saturday", "samstag", "sat", "sa", "六"),
    ("sunday", "sonntag", "sun", "su", "so", "日", "天"),
)
# Whether a text, such as a remark, speaks of days of the week.
MENTION = re.compile(
    r"\b((mon|tues|wednes|thurs|fri|satur|sun|week)days?|weekends?|mon|tue|wed|thu|fri|sat|sun)\b"
    r"|(周|週|星期)[一二三四五六日天末]|工作日",
    re.IGNORECASE | re.ASCII,
)
_BRITISH_CODE = "(M|Th?|W|F|Su?)+[OX]"
_MONTH = (
    "(jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?"
    "|oct(ober)?|nov(ember)?|dec(ember)?)"
)
_CALENDAR = re.compile(
    rf"\b((?-i:{_BRITISH_CODE})"
    r"|(mo|di|tu|mi|we|do|th|fr|sa|so|su) ?[-–/,] ?(mi|we|do|th|fr|sa|so|su)"
    rf"|\d\d?(st|nd|rd|th)? {_MONTH}|{_MONTH} \d\d?"
    r"|\d{4}-\d\d-\d\d|\d\d?[./]\d\d?[./]\d{2,4}"
    r"|holidays?|schooldays?|cancell?ed|suspended|not run(ning)?)\b"
    r"|停运|停开|隔日|假日|\d月\d",
    re.IGNORECASE | re.ASCII,
)

_WORDS = {
    **{name: [day] for day, names in enumerate(NAMES) for name in names},
    **{f"{names[0]}s": [day] for day, names in enumerate(NAMES)},
    **{word: [*range(5)] for word in ("weekdays", "weekday", "workdays", "工作日", "平日")},
    **{word: [5, 6] for word in ("weekends", "weekend", "周末", "週末", "双休日")},
    **{word: [*WEEK] for word in ("daily", "every day", "everyday", "all", "täglich")},
    **{word: [*WEEK] for word in ("每日", "每天", "毎日")},
}
_TO = ("to", "through", "thru", "bis", "-", "–", "—", "~", "至", "到")
_EXCEPT = ("except", "excluding", "not", "außer", "除")
_NOT_ON = ("excepted", "停运", "停开", "除外")
_FILLERS = (
    "only",
    "and",
    "on",
    "runs",
    "every",
    "星期",
    "礼拜",
    "开行",
    "运行",
    *"周週每逢仅外和及",
)
_TOKEN = re.compile(
    "|".join(sorted([*_WORDS, *_TO, *_EXCEPT, *_NOT_ON, *_FILLERS], key=len, reverse=True)) + r"|\w"
)
_BRITISH = {"M": 0, "T": 1, "W": 2, "Th": 3, "F": 4, "S": 5, "Su": 6}
_OFF = "-._·*"


class Weekdays:
    """Reads the days of the week in the column whose cells it was shown.

    >>> days = Weekdays([])
    >>> [sorted(days.read(text)) for text in ("Fri-Sun", "周一、三", "0000011", "1.3....", "SX")]
    [[4, 5, 6], [0, 2], [5, 6], [0, 2], [0, 1, 2, 3, 4]]
    """

    def __init__(self, column: Iterable[Cell]) -> None:
        texts = {_plain(cell) for cell in dict.fromkeys(column)}
        # A spreadsheet takes 0000011 for the number 11.
        self._masks = any(re.fullmatch("[01]{2,7}", text) for text in texts)
        self._german = any(re.search(r"\b(SA|FR)\b", text) for text in texts)
        self._from_sunday = any(_fits(t, "SMTWTFS") and not _fits(t, "MTWTFSS") for t in texts)

    def read(self, cell: Cell) -> frozenset[int]:
        text = _plain(cell)
        if (days := self._coded(text)) is None and not (days := _in_words(text)):
            raise ValueError(f"{text!r} is not days of the week such as Mon-Fri, 67 or 1111100")
        return frozenset(days)

    def _coded(self, text: str) -> Iterable[int] | None:
        mask = text.zfill(7) if self._masks and text.isdigit() else text.replace(" ", "").upper()
        if re.fullmatch(r"[01]{7}|[YN]{7}|[YX\-._]{7}", mask):
            return [day for day, sign in enumerate(mask) if sign in "1YX"]
        mask = f"{mask:-<7}" if mask in ("MTWTF", "MTWTFS") else mask
        for letters, first in (("SMTWTFS", 6), ("MTWTFSS", 0), ("1234567", 0)):
            if _fits(mask, letters) and (self._from_sunday or not first):
                return [(first + n) % 7 for n, sign in enumerate(mask) if sign not in _OFF]
        if re.fullmatch(r"[1-7]([-–][1-7])?([ ,;/|.、]*[1-7]([-–][1-7])?)*", text):
            spans = re.findall(r"(\d)(?:[-–](\d))?", text)
            days = [day for a, b in spans for day in _span(int(a) - 1, int(b or a) - 1)]
            return days if len(set(days)) == len(days) else None
        # Britain's 'Fridays only' and 'Saturdays excepted', in a week that ends on Saturday.
        if re.fullmatch(_BRITISH_CODE, text) and not self._german:
            named = {_BRITISH[name] for name in re.findall("Th|Su|[MTWFS]", text)}
            return named if text.endswith("O") else set(range(6)) - named
        return None


def speaks_of_days(text: str) -> bool:
    """Whether a remark or a name seems to say when a train runs, in words, codes or dates."""
    return bool(MENTION.search(text) or _CALENDAR.search(text[:1000]))


def in_heading(cell: Cell, *, short: bool = False) -> frozenset[int] | None:
    """The days that a heading or a sheet's name states, if it says nothing else.

    The `short` forms, such as 'SX' and 'Sa', could as well be the name of something.
    """
    text = _plain(cell)
    if not short and not MENTION.search(text):
        return None
    rest = re.sub(r"(?i)\b(up|down|timetable|trains|services?)\b|[上下]行|时刻表", "", text)
    rest = rest.strip(" -–—")
    if short and re.fullmatch(_BRITISH_CODE, rest):
        return Weekdays([]).read(rest)
    return frozenset(_in_words(rest) if rest[1:] else ()) or None


def spelt_out(titles: list[str]) -> list[str]:
    """Name the days of a header that has only their initials, M T W T F S S."""
    initials = "".join(title.upper()[:1] if len(title) == 1 else " " for title in titles)
    for letters, first in (("MTWTFSS", 0), ("SMTWTFS", 6)):
        if (start := initials.find(letters)) >= 0:
            days = [NAMES[(first + day) % 7][0].title() for day in range(7)]
            return [*titles[:start], *days, *titles[start + 7 :]]
    return titles


def _plain(cell: Cell) -> str:
    text = cell if isinstance(cell, str) else cells.text(cell)
    return unicodedata.normalize("NFKC", text[:100]).strip().strip("'")


def _fits(text: str, letters: str) -> bool:
    signs = zip(text.upper(), letters, strict=True)
    return len(text.upper()) == 7 and all(sign in _OFF + letter for sign, letter in signs)


def _span(first: int, last: int) -> list[int]:
    return [(first + step) % 7 for step in range((last - first) % 7 + 1)]


def _in_words(text: str) -> set[int]:
    """Empty, if any word is not understood."""
    taken: list[int] = []
    left_out: list[int] = []
    days, spans = taken, False
    # Capitals part the days of 'MTuW' and 'SaSu'.
    for token in _TOKEN.findall(re.sub("(?<=[a-z])(?=[A-Z])", " ", text).lower()):
        if token in _WORDS:
            days += _span(days.pop(), _WORDS[token][0]) if spans else _WORDS[token]
            spans = False
        elif token in _TO and days:
            spans = True
        elif token in _EXCEPT:
            days = left_out
        elif token in _NOT_ON and days is taken and not WEEK.issubset(taken):
            taken, left_out = left_out, taken
        elif token not in _FILLERS:
            return set()
    if spans or not (taken or left_out) or len(set(taken)) < len(taken):
        return set()
    return set(taken or WEEK) - set(left_out)
