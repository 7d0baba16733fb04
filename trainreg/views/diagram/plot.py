"""A scene as a Matplotlib figure, for PNG and PDF."""

from typing import TYPE_CHECKING, Any

from trainreg.views.diagram.scene import Ring, Scene, Stroke, Word, printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_PIXELS = 30e6
_ALIGN = {"start": "left", "middle": "center", "end": "right"}
_HALO = {"boxstyle": "square,pad=0", "facecolor": "white", "edgecolor": "none", "alpha": 0.75}


def to_figure(scene: Scene) -> "Figure":
    from matplotlib.collections import LineCollection
    from matplotlib.figure import Figure
    from matplotlib.patches import Circle

    point = 72 / scene.pixels_an_inch
    sharpness = min(max((_MOST_PIXELS / (scene.width * scene.height)) ** 0.5, 1), 1.5)
    inches = scene.width / scene.pixels_an_inch, scene.height / scene.pixels_an_inch
    figure = Figure(inches, scene.pixels_an_inch * sharpness)
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, scene.width), ylim=(scene.height, 0))
    axes.set_axis_off()
    strokes = []
    for shape in (shape for group in scene.groups for shape in group.shapes):
        if isinstance(shape, Stroke):
            strokes += [(line, shape) for line in shape.lines]
        elif isinstance(shape, Word):
            axes.text(*shape.at, printable(shape.text), **_lettering(shape, point))
        else:
            pen = {"linewidth": shape.width * point, "linestyle": _dash(shape), "zorder": 4}
            axes.add_artist(Circle(shape.centre, shape.radius, fill=False, ec=shape.colour, **pen))
    lines = LineCollection(
        [line for line, _ in strokes],
        colors=[stroke.colour for _, stroke in strokes],
        linewidths=[stroke.width * point for _, stroke in strokes],
        linestyles=[_dash(stroke) for _, stroke in strokes],
    )
    axes.add_collection(lines, autolim=False)
    return figure


def _dash(shape: Stroke | Ring) -> Any:
    # Matplotlib measures dashes in line widths.
    return (0, tuple(length / shape.width for length in shape.dash)) if shape.dash else "solid"


def _lettering(word: Word, point: float) -> dict[str, Any]:
    return {
        "fontsize": word.size * point * 0.94,  # Its font is wider than a browser's.
        "fontweight": "bold" if word.bold else "normal",
        "color": word.colour,
        "ha": _ALIGN[word.anchor],
        "rotation": -word.angle,
        "rotation_mode": "anchor",
        "bbox": {**_HALO, "alpha": 1} if word.boxed else _HALO if word.halo else None,
    }
