"""The ways of a line's trains over the sections, as a line with posts."""

from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise

from trainreg.network import Line, Link
from trainreg.timetable.topology import Pair, pair

_Length = Callable[[str, str], int]


def lay_line(name: str, ways: Iterable[Sequence[str]], length: _Length, shares: list[str]) -> Line:
    """The first way runs down. Each other is turned to agree with what it has in common."""
    posts: dict[str, int] = {}
    links: dict[Pair, Pair] = {}
    waiting = list(ways)
    while waiting:
        joining = next((w for w in waiting if any(station in posts for station in w)), waiting[0])
        waiting.remove(joining)
        _lay(_turned(joining, posts, links), posts, links, length)
    zero = min(posts.values())
    stations = sorted(((s, post - zero) for s, post in posts.items()), key=lambda entry: entry[1])
    in_order = {(a, b) for (a, _), (b, _) in pairwise(stations)}
    exact = all(posts[b] - posts[a] == length(a, b) for a, b in in_order & set(links.values()))
    closing = stations[-1][0], stations[0][0]
    if exact and set(links.values()) == in_order:
        return Line(name, stations, shares=shares)
    if exact and len(stations) > 2 and set(links.values()) == {*in_order, closing}:
        return Line(name, stations, shares=shares, ring=stations[-1][1] + length(*closing))
    sections = [Link(a, b, length=length(a, b)) for a, b in links.values()]
    return Line(name, stations, shares=shares, links=sections, linear=False)


def _turned(way: Sequence[str], posts: dict[str, int], links: dict[Pair, Pair]) -> Sequence[str]:
    votes = [links[pair(*step)] == step for step in pairwise(way) if pair(*step) in links]
    known = [posts[station] for station in way if station in posts]
    if votes:
        return way if 2 * sum(votes) >= len(votes) else way[::-1]
    if len(known) == 1:
        # It meets the line at one station: if that is an end of both, it carries the line on.
        low, high = min(posts.values()), max(posts.values())
        if (way[0] in posts and known[0] == low) or (way[-1] in posts and known[0] == high):
            return way[::-1]
    return way[::-1] if known and known[0] > known[-1] else way


def _lay(
    way: Sequence[str], posts: dict[str, int], links: dict[Pair, Pair], length: _Length
) -> None:
    anchor = next((i for i, station in enumerate(way) if station in posts), None)
    if anchor is None:
        anchor, posts[way[0]] = 0, max(posts.values(), default=0) + 1000 * bool(posts)
    for a, b in pairwise(way[anchor::-1]):
        posts.setdefault(b, posts[a] - length(a, b))
    for a, b in pairwise(way[anchor:]):
        posts.setdefault(b, posts[a] + length(a, b))
    for step in pairwise(way):
        links.setdefault(pair(*step), step)
