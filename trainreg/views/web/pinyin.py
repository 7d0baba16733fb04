"""Chinese names as they are typed on a Latin keyboard."""

import re
from functools import lru_cache
from itertools import islice, product

_HAN = re.compile("[\u3400-\u9fff]")
_MOST_READINGS = 12


@lru_cache(maxsize=50_000)
def spellings(name: str) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Its readings in full and by initials, the likeliest first. Places have rare readings.

    >>> spellings("北京南")[0][0], spellings("北京南")[1][0], spellings("Mill")
    ('beijingnan', 'bjn', ((), ()))
    """
    if not _HAN.search(name):
        return (), ()
    try:
        # Its tables take a moment to load, which a railway without Chinese names is spared.
        from pypinyin import lazy_pinyin
    except ImportError:  # The `web` extra of an earlier version lacks it.
        return (), ()

    choices = map(_readings, re.findall(r"[\u3400-\u9fff]|[^\u3400-\u9fff]+", name))
    readings = list(islice(product(*choices), _MOST_READINGS))
    if len(readings) > 1:
        readings.insert(0, tuple(map(typed, lazy_pinyin(name))))
    whole = ("".join(reading) for reading in readings)
    initials = ("".join(part[:1] for part in reading) for reading in readings)
    return tuple(dict.fromkeys(whole)), tuple(dict.fromkeys(initials))


@lru_cache(maxsize=20_000)
def _readings(part: str) -> tuple[str, ...]:
    from pypinyin import Style, pinyin

    return tuple(map(typed, pinyin(part, Style.NORMAL, heteronym=True)[0]))


def typed(text: str) -> str:
    """Without spaces and apostrophes, and with one spelling of ü.

    >>> typed("Lü'liang"), typed("lv liang")
    ('luliang', 'luliang')
    """
    return re.sub("[^a-z0-9]", "", text.casefold().replace("ü", "u").replace("v", "u"))
