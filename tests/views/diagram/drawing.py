"""Reads a diagram back from its SVG, by its own scales."""

import re
from xml.etree import ElementTree

SVG = "{http://www.w3.org/2000/svg}"


class Drawing:
    def __init__(self, svg):
        self.root = ElementTree.fromstring(svg)
        ruled = [line for path in self.shapes("times", "path") for line in polylines(path)]
        (self.left, self.top), (self.right, self.bottom) = (
            min(map(min, ruled)),
            max(map(max, ruled)),
        )

    def groups(self, role):
        return self.root.findall(f"{SVG}g[@class='{role}']")

    def shapes(self, role, tag):
        return [shape for group in self.groups(role) for shape in group.iter(SVG + tag)]

    def words(self, role):
        return [text.text for text in self.shapes(role, "text")]

    def share(self, x, y):
        """A point as shares of the window and of the line."""
        across, down = self.right - self.left, self.bottom - self.top
        return round((x - self.left) / across, 3), round((y - self.top) / down, 3)

    def paths(self, number):
        named = (g for g in self.groups("train") if g[0].text.startswith(f"{number} · "))
        return [path for group in named for path in group.iter(SVG + "path")]

    def lines(self, number, dashed=False):
        return [
            [self.share(*point) for point in line]
            for path in self.paths(number)
            if dashed == ("stroke-dasharray" in path.attrib)
            for line in polylines(path)
        ]

    def rings(self):
        circles = self.shapes("conflict", "circle")
        return [self.share(float(c.get("cx")), float(c.get("cy"))) for c in circles]


def polylines(path):
    return [
        [tuple(map(float, point.split(","))) for point in part.split()]
        for part in re.findall("M([^M]+)", path.get("d"))
    ]
