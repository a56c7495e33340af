"""One self-contained index.html."""

import base64
import json
from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path
from string import Template
from typing import Any

import numpy as np

from utils.scenario import Scenario
from workbench.formats import UNITS, shown
from workbench.report.film import film
from workbench.report.series import Trace

FRAMES = 300  # of each animation, at most
_MAIN = "start", "graph", "limit", "period", "time_limit"
_OF_AGREEMENT = "q", "r", "tolerance"


class Page:
    """Sections are added in order. Whatever text they are given stays text."""

    def __init__(self, folder: Path, title: str, result: str) -> None:
        self._folder = folder
        self._title = title
        self._result = result
        self._parts: list[str] = []

    def heading(self, text: str, *remarks: str) -> None:
        """Begin a section, perhaps with paragraphs."""
        paragraphs = "".join(f"<p>{escape(remark)}</p>" for remark in remarks if remark)
        self._parts.append(f"<h2>{escape(text)}</h2>{paragraphs}")

    def scenarios(
        self,
        trials: dict[int, Scenario],
        varied: dict[str, list[float]] | None = None,
        hardware: dict[str, Any] | None = None,
    ) -> None:
        """The trials' settings side by side: the main ones, and all that are not the defaults."""
        changed = {name: values for name, values in (varied or {}).items() if values}
        usual, *flat = (s.settings | s.settings["network"] for s in (Scenario(), *trials.values()))
        flat = [settings | changed for settings in flat]
        is_for_tasks = all(trial.task for trial in trials.values())
        main = _MAIN if is_for_tasks else _MAIN + _OF_AGREEMENT
        names = [n for n in usual if n in main or any(each[n] != usual[n] for each in flat)]
        rows = [
            [name, *(settings[name] for settings in flat)] for name in names if name != "network"
        ]
        rows += [[name, *[value] * len(flat)] for name, value in (hardware or {}).items()]
        self.heading(
            "Scenario", "A list of a setting that is swept gives its values." * bool(changed)
        )
        self.table(
            ["setting", "unit", *(f"trial {number}" for number in trials)],
            ([name, UNITS.get(name, ""), *map(_setting, values)] for name, *values in rows),
        )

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
        body = "".join(
            "<tr>" + "".join(f"<td>{escape(shown(cell))}</td>" for cell in row) + "</tr>"
            for row in rows
        )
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

    def write(self) -> Path:
        """Write index.html, and return its path."""
        path = self._folder / "index.html"
        text = _template("page.html").substitute(
            title=escape(self._title), result=escape(self._result), body="\n".join(self._parts)
        )
        path.write_text(text, encoding="utf-8", errors="replace")
        return path


def _setting(value: object) -> str:
    if isinstance(value, dict):
        if "values" in value or "hearer" in value:
            return "a function of time" if "values" in value else f"{len(value['hearer'])} links"
        text = ", ".join(f"{name}: {_setting(item)}" for name, item in value.items()) or "–"
    elif isinstance(value, list):
        text = f"({', '.join(map(_setting, value))})" if value else "–"
    else:
        text = shown(value)
    return text if len(text) <= 200 else f"{text[:199]}…"


def _template(name: str) -> Template:
    return Template(Path(__file__).with_name(name).read_text(encoding="utf-8"))
