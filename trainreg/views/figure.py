"""Matplotlib figures that show users' names faithfully, and need no pyplot or display."""

import io
import logging
import re
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from trainreg._extras import needs_extra
from trainreg.errors import InvalidValueError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Told apart with any kind of colour vision (Okabe and Ito's set).
BLUE, ORANGE, GREEN, RED, PURPLE = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7"
GREY = "#666666"

_FORMATS = ("png", "svg", "pdf")
_LATIN = "DejaVu Sans"
_CHINESE = (
    *("Noto Sans CJK SC", "Noto Sans SC", "Source Han Sans SC", "Microsoft YaHei", "PingFang SC"),
    *("Hiragino Sans GB", "WenQuanYi Micro Hei", "WenQuanYi Zen Hei", "SimHei", "Noto Sans CJK JP"),
)
_UNPRINTABLE = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def check_plot_path(path: str | PathLike[str]) -> None:
    """Refuse a plot that could not be saved, before the work that it would show is done."""
    target = Path(path)
    if target.suffix[1:].lower() not in _FORMATS:
        raise InvalidValueError(f"{target}: a plot's name must end in .png, .svg or .pdf")
    if not target.parent.is_dir():
        raise InvalidValueError(f"{target}: there is no folder {str(target.parent)!r}")
    with needs_extra("plot", "a plot"):
        import matplotlib.figure  # noqa: F401


def new_figure(width: float = 10, height: float = 6) -> "Figure":
    """Return an empty figure, in inches, that lays itself out."""
    with needs_extra("plot", "a plot"):
        from matplotlib.figure import Figure
    return Figure(figsize=(width, height), dpi=130, layout="constrained")


def save_figure(
    figure: "Figure",
    path: str | PathLike[str],
    *,
    on_note: Callable[[str], None] | None = None,
) -> None:
    """Write PNG, SVG or PDF, by the path's suffix. All text is drawn as it stands, never as maths.

    Characters that no installed font has are reported to `on_note`, or else as a warning.
    """
    check_plot_path(path)
    _tell_missing(_set_fonts(figure), on_note)
    kind = Path(path).suffix[1:].lower()
    undated = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(kind)
    picture = io.BytesIO()
    with _quietly():
        figure.savefig(picture, format=kind, metadata=undated)
    Path(path).write_bytes(picture.getvalue())


def save_pages(
    figures: Iterable["Figure"],
    path: str | PathLike[str],
    *,
    on_note: Callable[[str], None] | None = None,
) -> None:
    """As `save_figure`, for one PDF with a page for each."""
    from matplotlib.backends.backend_pdf import PdfPages

    document, missing = io.BytesIO(), set[str]()
    with _quietly(), PdfPages(document, metadata={"CreationDate": None}) as pages:
        for figure in figures:
            missing.update(_set_fonts(figure))
            pages.savefig(figure)
    _tell_missing("".join(sorted(missing)), on_note)
    Path(path).write_bytes(document.getvalue())


def _set_fonts(figure: "Figure") -> str:
    """Returns the characters that no font has."""
    from matplotlib.text import Text

    texts = figure.findobj(Text)
    for text in texts:
        text.set_text(_UNPRINTABLE.sub("\ufffd", text.get_text()))
        text.set_parse_math(False)
        text.set_usetex(False)
    # The labels of ticks are made while drawing, from their formatters.
    ticks = [
        label
        for axes in figure.axes
        for axis in (axes.xaxis, axes.yaxis)
        for label in axis.get_major_formatter().format_ticks(list(axis.get_majorticklocs()))
    ]
    families, missing = fonts_for("".join([*(text.get_text() for text in texts), *ticks]))
    for text in figure.findobj(Text):
        text.set_fontfamily(families)
    return missing


def _tell_missing(missing: str, on_note: Callable[[str], None] | None) -> None:
    if missing:
        (on_note or warnings.warn)(
            f"no installed font has {missing[:12]!r}, so the plot shows boxes; for Chinese, "
            "install Noto Sans CJK (on Debian and Ubuntu, the package fonts-noto-cjk)"
        )


def fonts_for(text: str) -> tuple[list[str], str]:
    """Return the font families that together show the text, and the characters that none has."""
    families = [_LATIN]
    wanted = {ord(c) for c in text if c.isprintable() and not c.isascii()}
    wanted -= _characters(_LATIN) if wanted else set()
    for family in _installed() if wanted else ():
        if wanted & _characters(family):
            families.append(family)
            if not (wanted := wanted - _characters(family)):
                break
    return families, "".join(map(chr, sorted(wanted)))


def _installed() -> Iterator[str]:
    """Yield font families, the likeliest to have Chinese first."""
    from matplotlib import font_manager

    def known() -> list[str]:
        names = {font.name for font in font_manager.fontManager.ttflist}
        # This one has every character, each as a box.
        others = sorted(n for n in names - set(_CHINESE) if not n.startswith("Last Resort"))
        return [name for name in _CHINESE if name in names] + others

    yield from known()
    # Matplotlib lists the system's fonts once, and so misses any that were installed since.
    listed = {font.fname for font in font_manager.fontManager.ttflist}
    for file in sorted(set(font_manager.findSystemFonts()) - listed):
        with suppress(OSError, RuntimeError, ValueError):
            font_manager.fontManager.addfont(file)
    yield from known()


@cache
def _characters(family: str) -> frozenset[int]:
    from matplotlib import font_manager

    try:
        with _quietly():
            wanted = font_manager.FontProperties(family=[family])
            file = font_manager.findfont(wanted, fallback_to_default=False)
        return frozenset(font_manager.get_font(file).get_charmap())
    except (OSError, RuntimeError, ValueError):
        return frozenset()


@contextmanager
def _quietly() -> Iterator[None]:
    """Hold back Matplotlib's remarks on each missing character and each font's weight."""
    logger = logging.getLogger("matplotlib.font_manager")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not")
            yield
    finally:
        logger.setLevel(level)
