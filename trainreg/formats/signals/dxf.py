"""A signal layout as a DXF drawing. One unit is a metre, and x is the line's post."""

import io
from os import PathLike
from pathlib import Path

from trainreg._extras import needs_extra
from trainreg.planning.signals import Design
from trainreg.planning.signals.schematic import LAYERS, TEXT, Disc, Label, Schematic, Stroke

# CAD states the height of a capital, where SVG states that of the whole line.
_CAPITAL = 0.7 * TEXT
_WIDE = 5.0


def need_cad() -> None:
    with needs_extra("cad", "a DXF drawing"):
        import ezdxf  # noqa: F401


def write_dxf(design: Design, path: str | PathLike[str]) -> None:
    """Write the drawing, with a layer for each kind of thing. Needs the extra `cad`."""
    need_cad()
    from ezdxf import colors, units, zoom
    from ezdxf.enums import TextEntityAlignment as Align
    from ezdxf.filemanagement import new

    drawing, document = Schematic(design), new("R2013", units=units.M)
    for name, (colour, _) in LAYERS.items():
        layer = document.layers.add(name.upper())
        if name != "track":  # which stays black on white, and white on black
            layer.rgb = colors.RGB.from_hex(colour)
    document.styles.add("LABELS", font="arial.ttf")
    space = document.modelspace()
    aligns = {"start": Align.MIDDLE_LEFT, "middle": Align.MIDDLE_CENTER, "end": Align.MIDDLE_RIGHT}
    margin = [Label("notes", (drawing.left - 40, y), text, "end") for y, text in drawing.captions]
    title = Label("track", (drawing.left, drawing.top + 2 * TEXT), drawing.title, "start")
    for shape in (*drawing.shapes, *margin, title):
        on_layer = {"layer": shape.layer.upper()}
        if isinstance(shape, Stroke):
            width = shape.width if shape.width >= _WIDE else 0.0
            space.add_lwpolyline(shape.points, dxfattribs={**on_layer, "const_width": width})
        elif isinstance(shape, Disc):
            space.add_circle(shape.centre, shape.radius, dxfattribs=on_layer)
            if shape.filled:
                hatch = space.add_hatch(color=colors.BYLAYER, dxfattribs=on_layer)
                hatch.paths.add_edge_path().add_arc(shape.centre, shape.radius)
        else:
            style = {**on_layer, "style": "LABELS"}
            text = space.add_text(_literal(shape.text), height=_CAPITAL, dxfattribs=style)
            text.set_placement(shape.at, align=aligns[shape.anchor])
    zoom.window(
        space, (drawing.left - 250, drawing.bottom), (drawing.right + 100, drawing.top + 100)
    )
    stream = io.StringIO()
    document.write(stream)
    Path(path).write_bytes(document.encode(stream.getvalue()))


def _literal(text: str) -> str:
    r"""Keep CAD from reading a name as its codes: %%d, ^J, \U+0041 or a field.

    >>> _literal("5% up"), _literal("%%d ^J")
    ('5% up', '%%%%%%d ^ J')
    """
    if "%%" in text or "%<" in text:
        text = text.replace("%", "%%%")
    return text.replace("^", "^ ").replace("\\", "＼")
