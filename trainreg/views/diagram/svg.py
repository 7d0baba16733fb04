"""A scene as SVG, which needs no library and loads nothing."""

import shutil
import subprocess
from collections.abc import Iterator
from html import escape
from unicodedata import east_asian_width

from trainreg.views.diagram.scene import Dash, Ring, Scene, Stroke, Word, printable, text_width

_FONTS = (
    "'Helvetica Neue', Arial, 'Liberation Sans', 'Noto Sans CJK SC', 'PingFang SC', "
    "'Microsoft YaHei', sans-serif"
)
_HALO = ' stroke="#fff" stroke-width="2.5"'


def to_svg(scene: Scene) -> str:
    return "\n".join(_elements(scene)) + "\n"


def _elements(scene: Scene) -> Iterator[str]:
    width, height = f"{scene.width:g}", f"{scene.height:g}"
    yield (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" '
        f'viewBox="0 0 {width} {height}" font-family="{_FONTS}" stroke-linejoin="round" '
        'paint-order="stroke" class="trainreg-diagram">'
    )
    yield f"<title>{_text(scene.title)}</title>"
    yield "<style>.trainreg-diagram .train:hover path { stroke-width: 3.5 }</style>"
    yield f'<rect width="{width}" height="{height}" fill="#fff"/>'
    for group in scene.groups:
        hint = f"<title>{_text(group.hint)}</title>" if group.hint else ""
        yield f'<g class="{group.role}">{hint}'
        yield from (_shape(s) for s in group.shapes if not isinstance(s, Stroke) or s.lines)
        yield "</g>"
    yield "</svg>"


def _shape(shape: Stroke | Ring | Word) -> str:
    if isinstance(shape, Word):
        x, y = map(_number, shape.at)
        turn = f' transform="rotate({_number(shape.angle)} {x} {y})"' if shape.angle else ""
        style = ' font-weight="bold"' * shape.bold + _HALO * shape.halo
        return _box(shape, turn) + (
            f'<text x="{x}" y="{y}" font-size="{shape.size:g}" fill="{shape.colour}" '
            f'text-anchor="{shape.anchor}"{turn}{style}>{_text(shape.text)}</text>'
        )
    pen = f'fill="none" stroke="{shape.colour}" stroke-width="{shape.width:g}"{_dash(shape.dash)}'
    if isinstance(shape, Ring):
        x, y = map(_number, shape.centre)
        return f'<circle cx="{x}" cy="{y}" r="{shape.radius:g}" {pen} pointer-events="all"/>'
    path = "".join(
        "M" + " ".join(f"{_number(x)},{_number(y)}" for x, y in line) for line in shape.lines
    )
    return f'<path d="{path}" {pen}/>'


def _box(word: Word, turn: str) -> str:
    if not word.boxed:
        return ""
    width = text_width(word.text, word.size)
    x, y = _number(word.at[0] - width / 2), _number(word.at[1] - 0.8 * word.size)
    size = f'width="{_number(width)}" height="{_number(0.88 * word.size)}"'
    return f'<rect x="{x}" y="{y}" {size} fill="#fff"{turn}/>'


def _dash(dash: Dash) -> str:
    return f' stroke-dasharray="{dash[0]:g} {dash[1]:g}"' if dash else ""


def _number(value: float) -> str:
    return f"{value:.1f}".removesuffix(".0")


def _text(text: str) -> str:
    return escape(printable(text), quote=False)


def font_note(scene: Scene) -> str | None:
    """An SVG's viewer draws its text. Says so if this machine is known to have no font for it."""
    wide = any(east_asian_width(c) == "W" for word in scene.words() for c in word.text)
    if not wide or (program := shutil.which("fc-list")) is None:
        return None
    try:
        listed = subprocess.run([program, ":lang=zh"], capture_output=True, timeout=10, check=True)
    except (OSError, subprocess.SubprocessError):
        return None
    if listed.stdout.strip():
        return None
    return (
        "this machine has no Chinese font, so it shows the diagram's names as boxes; install "
        "Noto Sans CJK (on Debian and Ubuntu, the package fonts-noto-cjk)"
    )
