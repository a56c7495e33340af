"""One self-contained index.html."""

import base64
import json
from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path
from string import Template

import numpy as np

from workbench.report.film import film
from workbench.report.series import Trace
from workbench.results.formats import Number, in_lines, shown_by_column

NAME = "index.html"
FRAMES = 300  # of each animation, at most
WIDEST_NUMBERS = 40  # characters, at which a list of numbers goes on in the next line


class Page:
    """Sections are added in order. Whatever text they are given stays text."""

    def __init__(self, title: str, result: str) -> None:
        self._title = title
        self._result = result
        self._parts: list[str] = []

    def heading(self, text: str, *remarks: str) -> None:
        """Begin a section, perhaps with paragraphs."""
        self._parts.append(f"<h2>{escape(text)}</h2>")
        self.remarks(*remarks)

    def remarks(self, *texts: str) -> None:
        """Add a paragraph for each that is not empty."""
        self._parts += [f"<p>{escape(text)}</p>" for text in texts if text]

    def figure(self, png: Path, caption: str) -> None:
        """Embed a saved figure."""
        image = png.read_bytes()
        data = base64.b64encode(image).decode()
        width = round(0.65 * int.from_bytes(image[16:20], "big"))  # from its header
        self._parts.append(
            f'<figure><img width="{width}" alt="{escape(caption)}" '
            f'src="data:image/png;base64,{data}"><figcaption>{escape(caption)} '
            f"<small>({escape(png.name)} and .pdf)</small></figcaption></figure>"
        )

    def table(self, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        """Add a table."""
        head = "".join(f"<th>{escape(name)}</th>" for name in header)
        body = "".join(f"<tr>{''.join(map(_cell, row))}</tr>" for row in shown_by_column(rows))
        self._parts.append(
            f'<div class="wide"><table><thead><tr>{head}</tr></thead>'
            f"<tbody>{body}</tbody></table></div>"
        )

    def animation(self, traces: Sequence[Trace]) -> None:
        """Add a player for the traces."""
        films = [film(t, int(np.clip(30 * t.end, 60, FRAMES))) for t in traces]
        # With no "<" in it, no name can close the script element.
        data = json.dumps(films).replace("<", "\\u003c")
        self._parts.append(_template("player.html").substitute(films=data))

    def add(self, body: str) -> None:
        """Add the `body` of another page."""
        self._parts.append(body)

    @property
    def body(self) -> str:
        """The sections, as HTML."""
        return "\n".join(self._parts)

    def write(self, folder: Path) -> None:
        """Write index.html."""
        text = _template("page.html").substitute(
            title=escape(self._title), result=escape(self._result), body=self.body
        )
        (folder / NAME).write_text(text, encoding="utf-8", errors="replace")


def _cell(text: str) -> str:
    if isinstance(text, Number):
        return f'<td class="number">{"<br>".join(map(escape, in_lines(text, WIDEST_NUMBERS)))}</td>'
    return f"<td>{escape(text)}</td>"


def _template(name: str) -> Template:
    return Template(Path(__file__).with_name(name).read_text(encoding="utf-8"))
