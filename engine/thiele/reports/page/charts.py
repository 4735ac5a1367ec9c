"""Charts as the JSON that plotly.js draws. Plotly's own Python classes are too slow to import."""

import json
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from html import escape
from typing import Any

from thiele.text import printable

Spec = dict[str, Any]

# Okabe and Ito's colours, which most colour-blind readers can tell apart, and three more.
BLUE, RED, GREEN, ORANGE, GREY = "#0072b2", "#d55e00", "#009e73", "#e69f00", "#5f6b76"
COLOURS = (BLUE, RED, GREEN, ORANGE, "#cc79a7", "#56b4e9", GREY, "#8c6d31", "#5e3c99", "#b8b000")
MOST_SERIES = len(COLOURS)
MONEY, SHARE = ",.2f", ".2%"  # how a value is shown under the pointer

_WIDTH, _FULL_WIDTH, _HEIGHT = 468, 960, 290
_LONGEST_LABEL = 36
_LEGEND_ROW, _BAR_ROW = 20, 24


def _plain_label(text: str) -> str:
    """Plotly obeys some HTML tags in labels. It shows entities as the characters they stand for."""
    text = printable(text)
    if len(text) > _LONGEST_LABEL:
        text = f"{text[: _LONGEST_LABEL - 13]}…{text[-12:]}"
    return escape(text, quote=False)


def numbers(values: Iterable[Any]) -> list[float | None]:
    """What is missing becomes a gap in the chart."""
    return [
        None if value is None or not math.isfinite(value) else float(f"{value:.12g}")
        for value in values
    ]


def line(name: str, x: Iterable[Any], y: Iterable[Any], **style: Any) -> Spec:
    points = {"x": numbers(x), "y": numbers(y)}
    mode = "lines" if len(points["x"]) > 1 else "markers"
    return {"type": "scatter", "mode": mode, "name": _plain_label(name), **points, **style}


def bars(name: str, x: Iterable[Any], y: Iterable[Any], **style: Any) -> Spec:
    return {"type": "bar", "name": _plain_label(name), "x": numbers(x), "y": numbers(y), **style}


def by_sign(values: Iterable[Any]) -> Spec:
    return {"color": [RED if value is not None and value < 0 else BLUE for value in values]}


def axis(title: str, values: str = MONEY, **style: Any) -> Spec:
    return {
        "title": {
            "text": escape(printable(title), quote=False),
            "standoff": 8,
            "font": {"size": 13},
        },
        "hoverformat": values,
        "automargin": True,
        "ticklabelstandoff": 5,
        "gridcolor": "#e6e9ec",
        "zerolinecolor": "#8a949e",
        "separatethousands": True,
        **({"tickformat": ",.4~%"} if values == SHARE else {}),
        **style,
    }


def counting_axis(title: str, span: float) -> Spec:
    """For years and ages, where a short span must not be ticked in halves."""
    whole = {"dtick": 1} if span < 8 else {}
    return axis(title, ".4~g", showgrid=False, zeroline=False, **whole)


def ticks(names: Sequence[str]) -> Spec:
    """Names at 0, 1, 2 and so on. As categories, some would be merged or read as dates."""
    return {"tickvals": list(range(len(names))), "ticktext": list(map(_plain_label, names))}


def named_rows(names: Sequence[str]) -> Spec:
    span = [len(names) - 0.5, -0.5]
    return axis("", showgrid=False, zeroline=False, range=span) | ticks(names)


@dataclass(frozen=True)
class Chart:
    title: str
    traces: Sequence[Spec]
    x: Spec
    y: Spec
    note: str = ""
    wide: bool = False
    layout: Spec = field(default_factory=dict)

    def html(self) -> str:
        spec = json.dumps({"data": self.traces, "layout": self._layout()}, separators=(",", ":"))
        inert = spec.replace("<", "\\u003c")  # or a label could end the script
        note = f"<p>{escape(self.note)}</p>" if self.note else ""
        return (
            f'<figure class="{"wide" if self.wide else "half"}">'
            f"<figcaption>{escape(self.title)}</figcaption>"
            f'<div class="chart" role="img" aria-label="{escape(self.title)}"></div>'
            f'<script type="application/json">{inert}</script>{note}</figure>'
        )

    def _layout(self) -> Spec:
        """Sizes are fixed, so that the page prints as it looks."""
        width = _FULL_WIDTH if self.wide else _WIDTH
        names = [each["name"] for each in self.traces if each.get("showlegend", True)]
        has_legend = self.layout.get("showlegend", len(names) > 1)
        rows = self.y.get("tickvals")
        height = 70 + _BAR_ROW * max(len(rows), 3) if rows else _HEIGHT
        if has_legend:
            across = max(1, (width - 60) // (45 + 7 * max(map(len, names))))
            height += _LEGEND_ROW * math.ceil(len(names) / across)
        return {
            "width": width,
            "height": height,
            "margin": {"l": 60, "r": 16, "t": 10, "b": 44},
            "font": {"family": "system-ui, sans-serif", "size": 12, "color": "#22292f"},
            "colorway": COLOURS,
            "showlegend": has_legend,
            "legend": {"orientation": "h", "y": 1.01, "yanchor": "bottom", "traceorder": "normal"},
            "hoverlabel": {"namelength": -1},
            "xaxis": self.x,
            "yaxis": self.y,
            **self.layout,
        }
