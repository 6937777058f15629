"""Read a report without a browser."""

import base64
import io
from html.parser import HTMLParser

import numpy as np
from PIL import Image

HOSTILE = [
    "<script>alert(1)</script>",
    '"><img src=x onerror=alert(2)>',
    "$\\frac{a$ & {{ 7*7 }}",
    "</text></svg>海马",
    "NA",
    "007",
]
HOSTILE_NETWORKS = ["<b>Vis</b>", "<b>Vis</b>", "R&D $x", "R&D $x", "O'Neil", "O'Neil"]


class Page(HTMLParser):
    """`text` is what a reader sees. `figures` and `verdicts` hold the texts of those parts."""

    def __init__(self, path):
        super().__init__()
        self.text, self.figures, self.verdicts, self.tags, self.links, self.ids = "", [], [], [], [], []
        self._into, self._hidden = None, False
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        attrs = dict(attrs)
        self.tags.append(tag)
        self._hidden = tag in ("script", "style")
        self.links += [attrs[name] for name in ("href", "src") if name in attrs]
        self.ids += [attrs["id"]] if "id" in attrs else []
        if tag == "article":
            self._into = None
        elif attrs.get("class", "").startswith("verdict"):
            self._into = self.verdicts
            self.verdicts.append("")
        elif tag == "h4" and self._into is None:
            self._into = self.figures
            self.figures.append("")

    def handle_endtag(self, tag):
        if tag == "figure" and self._into is self.figures:
            self._into = None

    def handle_data(self, data):
        if (words := " ".join(data.split())) and not self._hidden:
            self.text += f"{words} "
            if self._into is not None:
                self._into[-1] += f"{words} "

    def figures_of(self, title):
        return [figure for figure in self.figures if figure.startswith(title)]


def pixels(uri):
    """Rows x columns x RGBA of a data URI."""
    return np.asarray(Image.open(io.BytesIO(base64.b64decode(uri.split(",")[1]))).convert("RGBA"), dtype=int)
