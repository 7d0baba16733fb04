"""The train diagram (运行图): time against distance.

A source becomes `traces` along one line's `axis`. `layout` turns those into a `scene` of plain
strokes and words, with `labels` where there is room, and `svg` or `plot` writes the scene out.
`pages` cuts up what one sheet cannot hold. `classes` gives trains their labels and colours.
"""

from trainreg.views.diagram.diagram import Diagram, train_diagram

__all__ = ["Diagram", "train_diagram"]
