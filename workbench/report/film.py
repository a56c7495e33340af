"""A trial as frames, for the page's player and for a video."""

from contextlib import suppress
from pathlib import Path
from subprocess import CalledProcessError
from typing import Any

import numpy as np
from matplotlib.animation import AbstractMovieWriter, FFMpegWriter, PillowWriter
from matplotlib.collections import EllipseCollection, LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from controllers.arena import HALF_SIZE, SHAPE, outlines
from utils.metrics.series import field, obstacles_in
from utils.testbed.artists import DrawingArtists
from utils.testbed.palette import MOST_DISTINCT, colours
from workbench.report import style
from workbench.report.floor import BODY
from workbench.report.series import Trace
from workbench.results.progress import progress

MOST_ANIMATED = 60  # robots
SHORTEST, LONGEST = 2.0, 30.0  # s; between these, a trial plays in real time
MP4, GIF = (25, 1280), (10, 640)  # frames a second, and the width in pixels
SIZE = 6.4, 4.4  # inches
STATES = {"at its bound": "#dd0000", "lost or failed": "#888888"}  # the rings round a robot


def film(trace: Trace, frames: int) -> dict[str, Any]:
    """So many frames at even times, as plain data."""
    scenario = trace.record.scenario
    robots = trace.shown(MOST_ANIMATED)
    times = np.linspace(0, trace.end, frames)
    poses = trace.floor()[:, robots]
    poses[..., 2] = np.unwrap(poses[..., 2], axis=0)
    poses = trace.at(times, poses)
    rows = trace.rows[np.searchsorted(trace.time, times, "right") - 1]
    goal, shapes = field(rows, "goal"), obstacles_in(scenario, rows)
    shapes = np.zeros((frames, 0, SHAPE)) if shapes is None else shapes
    goal = np.zeros((frames, 0, 2)) if goal is None else goal[:, None, : min(trace.axes, 2)]
    goal = np.pad(goal, ((0, 0), (0, 0), (0, 2 - goal.shape[2])))
    low, high = -HALF_SIZE, HALF_SIZE
    if not trace.on_robots:
        places = np.concatenate([poses[..., :2], goal], axis=1)
        low, high = places.min(axis=(0, 1)), places.max(axis=(0, 1))
    ring = 1 * (rows["demand"] != rows["input"]).any(axis=2)
    for away in (field(rows, "untracked"), field(rows, "failed")):
        ring = ring if away is None else np.where(away, 2, ring)
    links = sum(scenario.network.graphs(scenario.adjacency), 0 * scenario.adjacency)
    floors = trace.drawings(times)
    distinct = {id(drawing): drawing for floor in floors for drawing in floor.values()}
    number = {key: index for index, key in enumerate(distinct)}
    return {
        "drawings": list(distinct.values()),  # the user's, each once
        "floors": [[number[id(drawing)] for drawing in floor.values()] for floor in floors],
        "title": ", ".join(filter(None, [trace.name, trace.form])),
        "seconds": float(trace.end),
        "arena": trace.on_robots,
        "box": [*low.tolist(), *high.tolist()],
        "labels": np.array(scenario.labels)[robots].tolist(),
        "colours": np.array(colours(scenario.robots))[robots].tolist(),
        "edges": np.column_stack(links[robots][:, robots].nonzero()).tolist(),
        "poses": poses.round(4).tolist(),
        "rings": ring[:, robots].tolist(),  # 0, or the place in STATES from 1
        "goals": goal.round(4).tolist(),
        "obstacles": shapes[..., :2].round(4).tolist(),  # their centres
        "outlines": outlines(shapes[0]).round(4).tolist(),
    }


def video(trace: Trace, stem: Path) -> Path:
    """Write an MP4, or a GIF if ffmpeg is not there or cannot encode one; returns its path."""
    seconds = float(np.clip(trace.end, SHORTEST, LONGEST))
    if FFMpegWriter.isAvailable():
        with suppress(CalledProcessError, BrokenPipeError):
            return write(
                trace, stem.with_suffix(".mp4"), FFMpegWriter(MP4[0], "h264"), seconds, MP4[1]
            )
        stem.with_suffix(".mp4").unlink(missing_ok=True)
    return write(trace, stem.with_suffix(".gif"), PillowWriter(GIF[0]), seconds, GIF[1])


def write(
    trace: Trace, path: Path, writer: AbstractMovieWriter, seconds: float, width: int
) -> Path:
    """Write a video that lasts `seconds` and is `width` pixels wide."""
    frames = round(seconds * writer.fps)
    with style.look(), progress(path.name, frames) as advance:
        stage = _Stage(film(trace, frames), trace.origin, trace.end / seconds)
        with writer.saving(stage.drawing, str(path), width / SIZE[0]):
            for frame in range(frames):
                stage.show(frame)
                writer.grab_frame()
                advance()
    return path


class _Stage:
    """The artists of a video, made once and moved for each frame."""

    def __init__(self, data: dict[str, Any], origin: str, speed: float) -> None:
        self._data = data
        self._poses = np.array(data["poses"])
        self.drawing = Figure(SIZE)
        low, high = np.reshape(data["box"], (2, 2))
        shades = data["colours"]
        self._radius = BODY if data["arena"] else 0.012 * (np.ptp([low, high], axis=0).max() or 1)
        pad = self._radius * (0.3 if data["arena"] else 5)
        limits: Any = {"xlim": (low[0] - pad, high[0] + pad), "ylim": (low[1] - pad, high[1] + pad)}
        axes = self.drawing.add_axes((0.02, 0.06, 0.96, 0.87), aspect="equal", **limits)
        axes.set_axis_off()
        if data["arena"]:
            axes.add_patch(Rectangle(tuple(low), *high - low, fill=False, color="0.4"))

        def discs(radii: Any, **look: Any) -> Any:
            where: Any = {"units": "xy", "offset_transform": axes.transData}
            return axes.add_collection(EllipseCollection(2 * radii, 2 * radii, 0, **where, **look))

        self._links: Any = axes.add_collection(LineCollection([], colors="0.85", linewidths=1))
        self._trails: Any = axes.add_collection(LineCollection([], colors=shades, linewidths=1.2))
        (self._goal,) = axes.plot([], [], zorder=1, **style.WAYPOINT)
        self._drawing_artists = DrawingArtists(axes, style.OF_THE_PROJECTOR)
        self._obstacles: Any = axes.add_collection(PolyCollection([], color="0.65"))
        self._rings = discs(1.3 * self._radius, facecolors="none", zorder=3)
        self._bodies = discs(self._radius, color=shades, zorder=3)
        self._noses: Any = axes.add_collection(LineCollection([], colors="w", zorder=4))
        named = data["labels"] if len(shades) <= MOST_DISTINCT else []
        self._names = [axes.text(0, 0, style.short(name, 14)) for name in named]
        self.drawing.text(0.03, 0.95, style.short(data["title"], 64), size=10)
        self._clock = self.drawing.text(0.97, 0.95, "", ha="right", size=10)
        self._speed = f", {speed:.2g}× speed" if abs(speed - 1) > 0.02 else ""
        note = f"Ran on {origin}. Red ring: input at its bound. Grey ring: lost or failed."
        self.drawing.text(0.03, 0.02, note, size=7, color="0.35")
        style.find_fonts(self.drawing)

    def show(self, frame: int) -> None:
        data = self._data
        places = self._poses[frame, :, :2]
        heading = self._poses[frame, :, 2]
        self._links.set_segments([places[edge] for edge in data["edges"]])
        self._trails.set_segments(self._poses[: frame + 1, :, :2].swapaxes(0, 1))
        self._goal.set_data(np.reshape(data["goals"][frame], (-1, 2)).T)
        self._obstacles.set_verts(list(map(np.add, data["outlines"], data["obstacles"][frame])))
        floor = enumerate(data["floors"][frame])  # a drawing keeps its place in it
        self._drawing_artists.show(
            {str(place): data["drawings"][number] for place, number in floor}
        )
        self._bodies.set_offsets(places)
        self._rings.set_offsets(places)
        self._rings.set_edgecolor(np.array(["none", *STATES.values()])[data["rings"][frame]])
        ahead = data["arena"] * self._radius * np.column_stack([np.cos(heading), np.sin(heading)])
        self._noses.set_segments(np.stack([places, places + ahead], axis=1))
        for name, place in zip(self._names, places + 1.1 * self._radius, strict=False):
            name.set_position(place)
        time = data["seconds"] * frame / (len(self._poses) - 1)
        self._clock.set_text(f"{time:.1f} s{self._speed}")
