"""Pictures as graphs, and their text in Graphviz's DOT language."""

from __future__ import annotations

import unicodedata
from dataclasses import dataclass
from enum import Enum

FONT = "Helvetica,Arial,sans-serif"
INK, FAINT, ACCENT = "#1f2933", "#6b7785", "#1d5fa8"


class Look(Enum):
    """How a node is drawn: its colours of line and fill. Shapes and strokes differ too, for print in grey."""

    STATE = "circle", INK, "#ffffff"
    ACCEPTING = "doublecircle", INK, "#e3eefa"
    START = "point", INK, INK
    CONFIGURATION = "box", INK, "#ffffff"
    GOAL = "box", ACCENT, "#e3eefa"
    FADED = "box", FAINT, "#ffffff"

    def __init__(self, shape: str, line: str, fill: str) -> None:
        self.shape, self.line, self.fill = shape, line, fill


@dataclass(frozen=True)
class Node:
    """Lines of text in a shape."""

    lines: tuple[str, ...]
    look: Look


@dataclass(frozen=True)
class Edge:
    """An arrow between two nodes of a panel, by their positions in it."""

    source: int
    target: int
    lines: tuple[str, ...] = ()
    stressed: bool = False


@dataclass(frozen=True)
class Panel:
    """A graph that starts at its first node."""

    title: tuple[str, ...]
    nodes: tuple[Node, ...]
    edges: tuple[Edge, ...]


@dataclass(frozen=True)
class Picture:
    """Panels next to each other above a caption. Their arrows run `downwards`, or else to the right."""

    panels: tuple[Panel, ...]
    caption: tuple[str, ...]
    downwards: bool


def printable(text: str) -> str:
    """Escape the characters that would be invisible, reorder a line, or make XML ill-formed."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def width_of(text: str) -> int:
    """Return the width of a line in characters. A wide East Asian character counts as two."""
    return sum(2 if unicodedata.east_asian_width(character) in "WF" else 1 for character in printable(text))


def to_dot(picture: Picture) -> str:
    """Return a picture in the DOT language."""
    font = f'fontname="{FONT}"'
    spacing = (
        "nodesep=0.2, ranksep=0.2"
        if picture.downwards
        else f"nodesep=0.4, ranksep={_rank_separation(picture)}, rankdir=LR"
    )
    caption = _label(" ", *picture.caption)
    lines = [
        "digraph {",
        f'  graph [{font}, fontsize=10, fontcolor="{FAINT}", pad=0.1, {spacing}, label={caption}];',
        f'  node [{font}, fontsize=11, fontcolor="{INK}", width=0.36, height=0.3, margin="0.09,0.04"];',
        f'  edge [{font}, fontsize=11, fontcolor="{INK}", color="{FAINT}", arrowsize=0.7];',
    ]
    for number, panel in enumerate(picture.panels):
        body = [f"n{number}_{index} [{_node(node)}];" for index, node in enumerate(panel.nodes)]
        body += [f"n{number}_{edge.source} -> n{number}_{edge.target}{_edge(edge)};" for edge in panel.edges]
        if panel.title:
            frame = f'fontsize=12, fontcolor="{INK}", color="#c9d0d8", style=rounded, margin=12'
            body.insert(0, f"graph [label={_label(*panel.title)}, labelloc=t, {frame}];")
            body = [f"subgraph cluster{number} {{", *(f"  {line}" for line in body), "}"]
        lines += [f"  {line}" for line in body]
    return "\n".join([*lines, "}", ""])


def _rank_separation(picture: Picture) -> float:
    """Return the inches between layers. Graphviz leaves no room for the label of a loop, which may be wide."""
    loops = [edge for panel in picture.panels for edge in panel.edges if edge.source == edge.target]
    widest = max((width_of(line) for edge in loops for line in edge.lines), default=0)
    return 0.5 if widest <= 30 else round(widest / 12, 1)


def _node(node: Node) -> str:
    look = node.look
    if look is Look.START:
        return "shape=point, style=invis, width=0, height=0"
    style = "filled,rounded" if look.shape == "box" else "filled"
    extra = ""
    if look is Look.GOAL:
        extra = ", penwidth=1.8"
    elif look is Look.FADED:
        style += ",dashed"
        extra = f', fontcolor="{FAINT}"'
    colours = f'color="{look.line}", fillcolor="{look.fill}"'
    return f'label={_label(*node.lines)}, shape={look.shape}, style="{style}", {colours}{extra}'


def _edge(edge: Edge) -> str:
    attributes = []
    if edge.lines:
        attributes.append("label=" + _label(*(f" {line} " for line in edge.lines)))
    if edge.stressed:
        attributes += [f'color="{ACCENT}"', "penwidth=1.5"]
    return f" [{', '.join(attributes)}]" if attributes else ""


def _label(*lines: str) -> str:
    """Quote lines of text. In a label, Graphviz gives a meaning to backslashes and also to HTML entities."""
    escapes = str.maketrans({"\\": "\\\\", '"': '\\"', "&": "&amp;"})
    return '"' + "\\n".join(printable(line).translate(escapes) for line in lines) + '"'
