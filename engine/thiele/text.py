"""A few kinds of block, each shown as plain text or as HTML. Users' text is never markup."""

import math
import re
import shutil
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from html import escape
from typing import Any

PERCENTAGES = ("margin", "irr")  # measures that are quoted so
_GAP = "  "
_NARROWEST = 60


def printable(text: str) -> str:
    """Control characters are spelt out, so that no id can steer a terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def exact(value: Any) -> str:
    """A value with enough figures to check a calculation by hand."""
    if value is None or isinstance(value, bool):
        return str(value).lower()
    return value if isinstance(value, str) else f"{value + 0.0:,.12g}"


def decimals_for(values: Iterable[Any]) -> int:
    """The decimal places that suit a column: none for counts, two for money, more for rates."""
    numbers = [abs(v) for v in values if isinstance(v, int | float) and math.isfinite(v)]
    if all(number % 1 == 0 for number in numbers):
        return 0
    return 2 if max(numbers) >= 10 else 4 if max(numbers) >= 2 else 6


def rounded(value: Any, decimals: int) -> str:
    return f"{value:z,.{decimals}f}" if isinstance(value, int | float) else exact(value)


@dataclass(frozen=True)
class Heading:
    words: str

    def text(self, width: int) -> str:
        return printable(self.words)

    def html(self) -> str:
        return f"<h4>{escape(self.words)}</h4>"


@dataclass(frozen=True)
class Paragraph:
    words: str

    def text(self, width: int) -> str:
        return textwrap.fill(printable(" ".join(self.words.split())), width, break_long_words=False)

    def html(self) -> str:
        return f"<p>{escape(self.words)}</p>"


@dataclass(frozen=True)
class Source:
    place: str
    code: str

    def text(self, width: int) -> str:
        lines = [f"    {line}".rstrip() for line in self.code.expandtabs(4).splitlines()]
        return "\n".join(map(printable, [self.place, *lines]))

    def html(self) -> str:
        return f"<p><small>{escape(self.place)}</small></p><pre>{escape(self.code)}</pre>"


@dataclass(frozen=True)
class Grid:
    """`align` has a < or a > for each column.

    With `repeated`, a grid too wide for the terminal is cut into parts that each start with that
    many of its first columns.
    """

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    align: str
    repeated: int = 0

    def text(self, width: int) -> str:
        columns = [self._column(number) for number in range(len(self.header))]
        parts = [columns[: self.repeated]]
        for column in columns[self.repeated :]:
            used = sum(len(each[-1]) + len(_GAP) for each in parts[-1])
            if 0 < self.repeated < len(parts[-1]) and used + len(column[-1]) > width:
                parts.append(columns[: self.repeated])
            parts[-1].append(column)
        return "\n\n".join(_side_by_side(part).lstrip("\n") for part in parts)

    def _column(self, number: int) -> list[str]:
        cells, name = [printable(row[number]) for row in self.rows], printable(self.header[number])
        words = re.split(r"(?<=[_. ])", name) if self.repeated else [name]
        width = max(map(len, [*cells, *words]))
        heading = [""]
        for word in words:  # a long name takes several lines, so that more columns fit
            if len(heading[-1] + word) > width:
                heading.append("")
            heading[-1] += word
        lines = [*map(str.rstrip, heading), "-" * width * bool(name), *cells]
        return [f"{line:{self.align[number]}{width}}" for line in lines]

    def html(self) -> str:
        def row(cells: Sequence[str], tag: str) -> str:
            styles = {"<": "text-align:left;white-space:pre-wrap", ">": "text-align:right"}
            pairs = zip(cells, self.align, strict=True)
            line = "".join(f'<{tag} style="{styles[a]}">{escape(c)}</{tag}>' for c, a in pairs)
            return f"<tr>{line}</tr>"

        body = "".join(row(cells, "td") for cells in self.rows)
        return (
            '<div style="max-height:32em;overflow:auto"><table>'
            '<thead style="position:sticky;top:0;background:var(--jp-layout-color0,Canvas)">'
            f"{row(self.header, 'th')}</thead><tbody>{body}</tbody></table></div>"
        )


def _side_by_side(columns: list[list[str]]) -> str:
    height = max(map(len, columns))
    padded = [[" " * len(column[0])] * (height - len(column)) + column for column in columns]
    return "\n".join(_GAP.join(line).rstrip() for line in zip(*padded, strict=True))


Block = Heading | Paragraph | Source | Grid


class Displayed(ABC):
    """Prints as text, and shows as HTML in a notebook."""

    @abstractmethod
    def _blocks(self) -> list[Block]: ...

    def __repr__(self) -> str:
        width = max(_NARROWEST, shutil.get_terminal_size((120, 24)).columns)
        return "\n\n".join(block.text(width) for block in self._blocks())

    def _repr_html_(self) -> str:
        # The classes keep MathJax away from dollar signs.
        blocks = "".join(block.html() for block in self._blocks())
        return f'<div class="tex2jax_ignore mathjax_ignore">{blocks}</div>'
