"""Conversions at the edge. Inside trainreg everything is metres, seconds, m/s and kilograms."""

import re
import unicodedata

__all__ = ["GRAVITY", "KM", "KMH", "KWH", "PER_MILLE", "TONNE", "format_post", "parse_post"]

# Multiply to reach SI, divide to leave it: 80 * KMH is in m/s.
KM = 1000.0
KMH = 1 / 3.6
TONNE = 1000.0
KWH = 3.6e6
PER_MILLE = 1e-3
GRAVITY = 9.80665

_POST = re.compile(r"(-?)(?:[A-Z]{0,3}K)?(\d{1,6})\+(\d{1,4}(?:\.\d+)?)", re.ASCII)


def parse_post(text: str) -> float:
    """Read a kilometre post (公里标) as metres. Raises `ValueError` for anything else.

    >>> parse_post("K123+456"), parse_post("dk 0+050.5")
    (123456.0, 50.5)
    """
    match = _POST.fullmatch("".join(unicodedata.normalize("NFKC", text).upper().split()))
    if match is None:
        raise ValueError(f"{text!r} is not a kilometre post such as 'K123+456'")
    metres = int(match[2]) * KM + float(match[3])
    return -metres if match[1] else metres


def format_post(metres: float) -> str:
    """Write metres as a kilometre post, to the nearest metre.

    >>> format_post(30_049.7)
    'K30+050'
    """
    whole = round(metres)
    kilometres, rest = divmod(abs(whole), 1000)
    return f"{'-' if whole < 0 else ''}K{kilometres}+{rest:03d}"
