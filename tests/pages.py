"""report.html as a reader meets it: its tables and charts' figures, and what Chromium draws."""

import json
import os
import re
import subprocess
from html.parser import HTMLParser
from urllib.parse import unquote


class Page(HTMLParser):
    """`charts` has each chart's traces by caption, and `tables` the rows under each heading."""

    def __init__(self, html):
        super().__init__()
        self.charts, self.tables, self.cards, self.headings, self.notes = {}, {}, {}, [], []
        self.tags, self._text, self._heading = set(), "", ""
        self.feed(html)

    @classmethod
    def of(cls, folder):
        html = (folder / "report.html").read_text(encoding="utf-8")
        return cls(html[: html.index("<script>")])  # the library comes last, and is long

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        if tag == "tr":
            self.tables.setdefault(self._heading, []).append([])
        self._text = self._text + " " if tag == "small" else ""

    def handle_data(self, data):
        self._text += data

    def handle_endtag(self, tag):
        text = self._text.strip()
        if tag in ("h2", "h4"):
            self._heading = text
            self.headings.append(text)
        elif tag in ("figcaption", "dt"):
            self._label = text
        elif tag == "script":
            self.charts[self._label] = json.loads(text)["data"]
        elif tag == "dd":
            self.cards.setdefault(self._label, text)
        elif tag in ("td", "th"):
            self.tables[self._heading][-1].append(text)
        elif tag == "p":
            self.notes.append(text)

    def series(self, chart, name=None):
        """A trace's points, as y by x."""
        trace = next(each for each in self.charts[chart] if name in (None, each["name"]))
        return dict(zip(trace["x"], trace["y"], strict=True))

    def says(self, words):
        return any(words in note for note in self.notes)


# Runs before the page's own scripts, and reports once they have drawn.
_PROBE = """<script>
const seen = {errors: [], requests: []};
addEventListener("error", event => seen.errors.push(event.message));
addEventListener("unhandledrejection", event => seen.errors.push(String(event.reason)));
addEventListener("securitypolicyviolation", event => seen.requests.push(event.blockedURI));
console.error = (...words) => seen.errors.push(words.join(" "));
alert = () => seen.errors.push("alert");
const TEXTS = ".xtick text, .ytick text, .xtitle, .ytitle, .legendtext, .bartext";
const meet = (a, b) => Math.min(a.right, b.right) - Math.max(a.left, b.left) > 1
  && Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > 2;
function survey(figure) {
  const all = selector => [...figure.querySelectorAll(selector)];
  const frame = figure.querySelector(".chart").getBoundingClientRect();
  const texts = all(TEXTS).map(text => [text.textContent, text.getBoundingClientRect()]);
  return {
    title: figure.querySelector("figcaption").textContent,
    marks: all(".trace .point, .trace .js-line").length,
    axes: all(".xtitle, .ytitle").map(title => title.textContent),
    texts: texts.map(([words]) => words),
    links: all("a, img").length,
    overlaps: texts.flatMap(([words, box], n) =>
      texts.slice(0, n).filter(other => meet(box, other[1])).map(other => [words, other[0]])),
    cut: texts.filter(([, box]) => box.left < frame.left - 1 || box.right > frame.right + 1
      || box.top < frame.top - 1 || box.bottom > frame.bottom + 1).map(([words]) => words),
  };
}
addEventListener("load", () => setTimeout(() => {
  seen.requests.push(...performance.getEntriesByType("resource").map(entry => entry.name));
  seen.charts = [...document.querySelectorAll("figure")].map(survey);
  seen.spills = document.documentElement.scrollWidth > innerWidth;
  document.documentElement.innerHTML = `<pre>${encodeURIComponent(JSON.stringify(seen))}</pre>`;
}, 200));
</script>"""


def open_in(chromium, page, *flags):
    line = [
        chromium,
        *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
        *("--disable-background-networking", "--disable-component-update"),
        *["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0),
        f"--user-data-dir={page.parent / 'browser'}",
        *("--window-size=1100,900", "--virtual-time-budget=5000", *flags),
        page.as_uri(),
    ]
    return subprocess.run(line, capture_output=True, text=True, timeout=120, check=True).stdout


def drawn(chromium, folder):
    """What the browser made of a folder's report."""
    html = (folder / "report.html").read_text(encoding="utf-8")
    probed = folder / "probed.html"
    probed.write_text(html.replace("<title>", f"{_PROBE}<title>", 1), encoding="utf-8")
    found = re.search(r"<pre>(.*)</pre>", open_in(chromium, probed, "--dump-dom"))
    return json.loads(unquote(found[1]))
