"""Pictures as SVG: laid out by Graphviz where it is installed, and more plainly by us where it is not."""

from __future__ import annotations

import math
import re
import shutil
from collections.abc import Sequence
from html import escape
from itertools import pairwise

from smtbisim.evidence.pictures.graph import (
    ACCENT,
    FAINT,
    FONT,
    INK,
    Edge,
    Look,
    Node,
    Panel,
    Picture,
    printable,
    to_dot,
)
from smtbisim.evidence.pictures.layout import LINE, Box, Layout, Point, lay_out, text_size
from smtbisim.runtime.programs import execute

_MAX_ARROWS_FOR_GRAPHVIZ = 250
"""With more arrows than this, `dot` can take minutes."""

_MARGIN = 12.0


def to_svg(picture: Picture) -> str:
    """Return a picture as an SVG document."""
    program = shutil.which("dot")
    if program and sum(len(panel.edges) for panel in picture.panels) <= _MAX_ARROWS_FOR_GRAPHVIZ:
        status, output, _ = execute(program, ["-Tsvg"], to_dot(picture))
        if status == 0 and "<svg" in output:
            return re.sub(r"<title>.*</title>\n|<!--.*-->\n", "", output[output.index("<svg") :])
    return plain_svg(picture)


def plain_svg(picture: Picture) -> str:
    """Draw a picture without Graphviz."""
    parts = []
    x = y = width = height = _MARGIN
    for panel in picture.panels:
        drawing, (wide, high) = _panel(panel, lay_out(panel, picture.downwards), picture.downwards)
        parts += [f'<g transform="translate({x:.1f} {y:.1f})">', *drawing, "</g>"]
        width, height = max(width, x + wide), max(height, y + high)
        if picture.downwards:
            x += wide + _MARGIN
        else:
            y += high + _MARGIN
    wide, high = text_size(picture.caption)
    width, height = max(width, wide) + _MARGIN, height + high + 2 * _MARGIN
    parts += _text(picture.caption, (width / 2, height - _MARGIN - high / 2), FAINT)
    head = (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width:.0f}pt" height="{height:.0f}pt"'
        f' viewBox="0 0 {width:.0f} {height:.0f}" font-family="{FONT}" font-size="11" text-anchor="middle">'
    )
    return "\n".join([head, '<rect width="100%" height="100%" fill="#ffffff"/>', *parts, "</svg>", ""])


def _panel(panel: Panel, layout: Layout, downwards: bool) -> tuple[list[str], Point]:
    title_width, title_height = text_size(panel.title)
    graph_width, graph_height = layout.size
    width = max(graph_width, title_width) + 2 * _MARGIN
    height = graph_height + title_height + 3 * _MARGIN
    parts = []
    if panel.title:
        parts.append(f'<rect width="{width:.1f}" height="{height:.1f}" rx="10" fill="none" stroke="#c9d0d8"/>')
        parts += _text(panel.title, (width / 2, _MARGIN + title_height / 2), INK)
    parts.append(f'<g transform="translate({(width - graph_width) / 2:.1f} {title_height + 2 * _MARGIN:.1f})">')
    for edge, points in zip(panel.edges, layout.paths):
        parts += _arrow(edge, points, downwards)
    for edge, box in zip(panel.edges, layout.labels):
        if edge.lines:
            parts += [f'<rect {_bounds(box)} fill="#ffffff"/>', *_text(edge.lines, (box.x, box.y), INK)]
    for node, box in zip(panel.nodes, layout.nodes):
        parts += _shape(node, box)
    return [*parts, "</g>"], (width, height)


def _arrow(edge: Edge, points: Sequence[Point], downwards: bool) -> list[str]:
    """Join the points by curves that leave and arrive in the picture's direction. The last piece is straight."""
    colour, thickness = (ACCENT, 1.5) if edge.stressed else (FAINT, 1)
    path = [f"M{_point(points[0])}"]
    for (x0, y0), (x1, y1) in pairwise(points[:-1]):
        middle = (y0 + y1) / 2 if downwards else (x0 + x1) / 2
        controls = [(x0, middle), (x1, middle)] if downwards else [(middle, y0), (middle, y1)]
        path.append(f"C{' '.join(map(_point, [*controls, (x1, y1)]))}")
    (x0, y0), (x1, y1) = points[-2:]
    length = math.hypot(x1 - x0, y1 - y0)
    dx, dy = (x1 - x0) / length, (y1 - y0) / length
    head = [(x1, y1), *((x1 - 7 * dx + side * dy, y1 - 7 * dy - side * dx) for side in (-3, 3))]
    path.append(f"L{_point((x1 - 6 * dx, y1 - 6 * dy))}")
    return [
        f'<path d="{" ".join(path)}" fill="none" stroke="{colour}" stroke-width="{thickness}"/>',
        f'<polygon points="{" ".join(map(_point, head))}" fill="{colour}"/>',
    ]


def _shape(node: Node, box: Box) -> list[str]:
    look = node.look
    paint = f'fill="{look.fill}" stroke="{look.line}"'
    if look is Look.START:
        return []
    if look.shape == "box":
        stroke = {Look.GOAL: ' stroke-width="1.8"', Look.FADED: ' stroke-dasharray="5 2"'}.get(look, "")
        shapes = [f'<rect {_bounds(box)} rx="6" {paint}{stroke}/>']
    else:
        radii = [box.width / 2, box.width / 2 - 3] if look is Look.ACCEPTING else [box.width / 2]
        shapes = [f'<circle cx="{box.x:.1f}" cy="{box.y:.1f}" r="{radius:.1f}" {paint}/>' for radius in radii]
    return shapes + _text(node.lines, (box.x, box.y), FAINT if look is Look.FADED else INK)


def _text(lines: Sequence[str], centre: Point, colour: str) -> list[str]:
    x, y = centre
    top = y - LINE * (len(lines) - 1) / 2 + 4
    return [
        f'<text x="{x:.1f}" y="{top + LINE * number:.1f}" fill="{colour}" xml:space="preserve">'
        f"{escape(printable(line))}</text>"
        for number, line in enumerate(lines)
    ]


def _bounds(box: Box) -> str:
    corner = f'x="{box.x - box.width / 2:.1f}" y="{box.y - box.height / 2:.1f}"'
    return f'{corner} width="{box.width:.1f}" height="{box.height:.1f}"'


def _point(point: Point) -> str:
    x, y = point
    return f"{x:.1f},{y:.1f}"
