"""One station under several spellings: 北京站 for 北京, BEIJING for Beijing."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable

_STATION_WORD = re.compile(r"(?<=..)(?:火车站|站)$|(?<=.) (?:railway )?station$", re.IGNORECASE)
# A yard or a signal post of a station: 沈阳（高）, 南京::城际场, 黄渡所*.
_QUALIFIER = re.compile(r"(?<=.)\s*(?:[(（][^(（]*[)）]|::.+|\*+)$")
_PUNCTUATION = str.maketrans("‘’‐‑–—", "''----")


def spelling_key(name: str) -> str:
    """Equal for names that differ only in case, width, spaces or the style of their marks."""
    text = unicodedata.normalize("NFKC", name).casefold().translate(_PUNCTUATION)
    return "".join(text.split()).rstrip(".") or name


def unqualified(name: str) -> str:
    """The station to which a yard belongs.

    >>> unqualified("沈阳（高）")
    '沈阳'
    """
    return _QUALIFIER.sub("", name)


class Spellings:
    """Finds a name among known ones. The nearest spelling wins, so 十八站 can be a station too.

    >>> known = Spellings(["北京", "十八站", "Le Mans"])
    >>> known.find("北京站"), known.find("十八站站"), known.find("LE MANS"), known.find("上海")
    ('北京', '十八站', 'Le Mans', None)
    """

    def __init__(self, names: Iterable[str]) -> None:
        self._exact = dict.fromkeys(names)
        self._folded: dict[str, str] = {}
        self._shortened: dict[str, str] = {}
        for name in self._exact:
            self._folded.setdefault(spelling_key(name), name)
            self._shortened.setdefault(spelling_key(_short(name)), name)

    def find(self, name: str) -> str | None:
        if name in self._exact:
            return name
        key, short = spelling_key(name), spelling_key(_short(name))
        return (
            self._folded.get(key)
            or self._folded.get(short)
            or self._shortened.get(key)
            or self._shortened.get(short)
            or self._shortened.get(key.removesuffix("站"))
        )


def commonest(names: Iterable[str]) -> dict[str, str]:
    """Map each spelling of a name to the one that is used most."""
    chosen: dict[str, str] = {}
    counts = Counter(names)
    # Of spellings used as often, 'Beijing' is likelier meant than 'BEIJING' or 'beijing'.
    for name in sorted(counts, key=lambda name: (-counts[name], name.isupper() or name.islower())):
        chosen.setdefault(spelling_key(name), name)
    return {name: chosen[spelling_key(name)] for name in counts}


def one_name_each(stations: Iterable[str], known: Iterable[str] = ()) -> dict[str, str]:
    """Map a table's station names to one a station, spelt as in `known` if it is there.

    >>> one_name_each(["北京站", "北京", "十八站", "上海"])
    {'北京站': '北京', '北京': '北京', '十八站': '十八站', '上海': '上海'}
    """
    spelt = commonest(stations)
    names = list(dict.fromkeys(spelt.values()))
    outside, bare = Spellings(known), Spellings(name for name in names if _short(name) == name)
    # Where most names end in 站, it is the table's habit and no part of them.
    habit = sum(name.endswith("站") for name in names) > len(names) / 2

    def settle(name: str) -> str:
        if habit and name.endswith("站"):
            return outside.find(name) or _short(name)
        return outside.find(name) or bare.find(name) or name

    return {name: name if outside.find(name) == name else settle(spelt[name]) for name in spelt}


def _short(name: str) -> str:
    return _STATION_WORD.sub("", name)
