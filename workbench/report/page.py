"""One self-contained index.html."""

import base64
import json
from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path
from string import Template
from typing import Any

import numpy as np

from controllers.arena import HALF_SIZE
from utils.palette import colours
from workbench.report.formats import shown
from workbench.report.series import Trace

FRAMES = 300  # of each animation, at most
MOST_ANIMATED = 60  # robots


class Page:
    """Sections are added in order. Whatever text they are given stays text."""

    def __init__(self, folder: Path, title: str, result: str) -> None:
        self._folder, self._title, self._result = folder, title, result
        self._parts: list[str] = []

    def heading(self, text: str, remark: str = "") -> None:
        """Begin a section, perhaps with a paragraph."""
        self._parts.append(f"<h2>{escape(text)}</h2>" + (remark and f"<p>{escape(remark)}</p>"))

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
        # With no "<" in it, no name can close the script element.
        data = json.dumps([_film(trace) for trace in traces]).replace("<", "\\u003c")
        self._parts.append(_template("player.html").substitute(films=data))

    def write(self) -> Path:
        """Write index.html, and return its path."""
        path = self._folder / "index.html"
        text = _template("page.html").substitute(
            title=escape(self._title), result=escape(self._result), body="\n".join(self._parts)
        )
        path.write_text(text, encoding="utf-8", errors="replace")
        return path


def _template(name: str) -> Template:
    return Template(Path(__file__).with_name(name).read_text(encoding="utf-8"))


def _film(trace: Trace) -> dict[str, Any]:
    scenario, robots = trace.record.scenario, trace.shown(MOST_ANIMATED)
    times = np.linspace(0, trace.end, int(np.clip(30 * trace.end, 60, FRAMES)))
    poses = trace.floor()[:, robots]
    poses[..., 2] = np.unwrap(poses[..., 2], axis=0)
    poses = trace.at(times, poses)
    rows = trace.rows[np.searchsorted(trace.time, times, "right") - 1]
    low, high = -HALF_SIZE, HALF_SIZE
    if not trace.on_robots:
        low, high = poses[..., :2].min(axis=(0, 1)), poses[..., :2].max(axis=(0, 1))
    return {
        "title": scenario.title,
        "seconds": float(trace.end),
        "arena": trace.on_robots,
        "box": [*low.tolist(), *high.tolist()],
        "labels": np.array(scenario.labels)[robots].tolist(),
        "colours": np.array(colours(scenario.robots))[robots].tolist(),
        "edges": np.column_stack(scenario.adjacency[robots][:, robots].nonzero()).tolist(),
        "poses": poses.round(4).tolist(),
        "saturated": (1 * (rows["demand"] != rows["input"]).any(axis=2)[:, robots]).tolist(),
    }
