"""Sections of charts and tables as one HTML file. Each block escapes its own text."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from html import escape
from importlib.util import find_spec
from pathlib import Path

from thiele.reports.page.charts import Chart
from thiele.runner.summary import Row
from thiele.text import Block

# The browser itself then refuses any request that the page might make.
_POLICY = "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data:"
_LONGEST_LARGE_FIGURE = 16


@dataclass(frozen=True)
class Cards:
    """Headline figures. What follows one in brackets is set beneath it."""

    rows: Sequence[Row]

    def html(self) -> str:
        def card(name: str, text: str) -> str:
            value, _, aside = text.partition(" (")
            size = "long" if len(value) > _LONGEST_LARGE_FIGURE else "short"
            return (
                f'<div><dt>{escape(name)}</dt><dd class="{size}">{escape(value)}'
                f"<small>{escape(aside.removesuffix(')'))}</small></dd></div>"
            )

        return f'<dl class="cards">{"".join(card(*row) for row in self.rows)}</dl>'


@dataclass(frozen=True)
class Caution:
    words: str

    def html(self) -> str:
        return f'<p class="caution">{escape(self.words)}</p>'


Part = Block | Cards | Caution | Chart


@dataclass(frozen=True)
class Section:
    """One without parts is left off the page."""

    title: str
    parts: Sequence[Part]

    def html(self) -> str:
        parts = "\n".join(part.html() for part in self.parts)
        return f"<section><h2>{escape(self.title)}</h2>\n{parts}</section>\n" if parts else ""


NO_SECTION = Section("", [])


def document(title: str, subtitle: str, sections: Iterable[Section]) -> str:
    here = Path(__file__).parent
    page = f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>{escape(title)}</title>
<style>{(here / "style.css").read_text(encoding="utf-8")}</style>
</head>
<body>
<header><h1>{escape(title)}</h1><p>{escape(subtitle)}</p></header>
<noscript><p class="caution">The charts need JavaScript, which is turned off.</p></noscript>
{"".join(section.html() for section in sections)}"""
    page = page.encode(errors="backslashreplace").decode()  # a file's name need not be valid text
    scripts = [path.read_bytes().decode() for path in (_plotly_js(), here / "draw.js")]
    return "".join([page, *(f"<script>{each}</script>\n" for each in scripts), "</body></html>\n"])


def _plotly_js() -> Path:
    package = find_spec("plotly")  # found, not imported
    if package is None or package.origin is None:
        raise ModuleNotFoundError("The report needs plotly. Install it, or run with --no-report.")
    return Path(package.origin).parent / "package_data" / "plotly.min.js"
