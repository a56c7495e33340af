"""Each option of the command, declared once, so that it means the same wherever it appears.

An option that is None leaves the scenario's own setting alone.
"""

from inspect import Parameter, signature
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option


def _text(metavar: str, words: str, *names: str) -> Any:
    return Option(*names, metavar=metavar, help=words)


_SCRIPT = "An experiment script: a path, or the name of one of ours. Its own arguments follow --."

Script = Annotated[str, Argument(help=_SCRIPT)]
BaseScript = Annotated[
    str | None, Argument(help=f"{_SCRIPT} By default the paper's case in lanes.")
]
Trials = Annotated[str, _text("N", "Which of the script's trials to take, from 1; or all.")]
Vary = Annotated[
    list[str] | None, _text("NAME=LIST", "A setting, CONSTANT or module.CONSTANT: margin=0.2,0.3.")
]
Trial = Annotated[int, _text("N", "Which of the script's trials to take, from 1.")]
Out = Annotated[Path, _text("DIR", "The folder to write to.")]
Column = Annotated[bool, Option("--column", help="Figures 3.5 in wide, for one column of a page.")]
Video = Annotated[bool, Option("--video", help="Add an MP4 of each trial; a GIF without ffmpeg.")]
MaybeOut = Annotated[Path | None, _text("DIR", "The folder to write a record and figures to.")]

Graph = Annotated[
    str | None, _text("GRAPH", "star:K, line, ring, directed-ring, complete, or a file.")
]
Start = Annotated[str | None, _text("START", 'x of each robot (m), rows "x,y;x,y", or a file.')]
Q = Annotated[str | None, _text("Q", 'Weight on disagreement: a number, or a matrix "3,0;0,1".')]
R = Annotated[str | None, _text("R", "Weight on the input: a number or a matrix.")]
Limit = Annotated[str | None, _text("U", "Bound on each input (m/s), one a robot, or none.")]
Lower = Annotated[str | None, _text("U", "Lower bound, in place of -limit.")]
Upper = Annotated[str | None, _text("U", "Upper bound, in place of +limit.")]
Offsets = Annotated[str | None, _text("OFFSETS", "A formation (m), written like --start.")]
Dynamics = Annotated[str | None, _text("MODEL", "single or double integrator.")]
A = Annotated[str | None, _text("A", 'A of x\' = Ax + Bu, as "0,1;0,0".')]
B = Annotated[str | None, _text("B", 'B of x\' = Ax + Bu, as "0;1".')]
Law = Annotated[str | None, _text("LAW", "paper (always LQR's gain), two-hop, relay or optimal.")]
Sensing = Annotated[str | None, _text("FROM", "tracking, or odometry: the law goes by the wheels.")]
Coupling = Annotated[float | None, _text("C", "A factor on the LQR gain.")]
Tolerance = Annotated[float | None, _text("M", "Distance (m) within which robots agree.")]
Acceleration = Annotated[float | None, _text("A", "Bound on each wheel's acceleration (m/s²).")]

Period = Annotated[float | None, _text("S", "Time (s) between updates of the law.")]
Delay = Annotated[float | None, _text("S", "Delay (s) on every link.")]
Loss = Annotated[float | None, _text("P", "Share of messages lost, from 0 to 1.")]
Jitter = Annotated[float | None, _text("S", "Further delay (s), uniform from 0 to this.")]
DelayModel = Annotated[str | None, _text("MODEL", "neighbours, or loop: own position is late too.")]
Burst = Annotated[float | None, _text("N", "Mean number of messages lost in a row.")]
Noise = Annotated[float | None, _text("M", "Standard deviation (m) of a measured position.")]
Quantum = Annotated[float | None, _text("M", "Resolution (m) of a message.")]
Rate = Annotated[float | None, _text("HZ", "Messages a second on each link.")]
RadioRange = Annotated[float | None, _text("M", "Distance (m) beyond which nothing is heard.")]

Qs = Annotated[str | None, _text("LIST", "Weights on disagreement, as 1,6.")]
Rs = Annotated[str | None, _text("LIST", "Weights on the input.")]
Losses = Annotated[str | None, _text("LIST", "Shares of messages lost, from 0 to 1.")]
Delays = Annotated[str | None, _text("LIST", "Delays (s) on every link.")]
Runs = Annotated[int, _text("N", "Seeded runs for each setting.")]
Duration = Annotated[
    float | None, _text("S", "Simulated time (s) that a sweep's run, or a loop, may take.")
]
Jobs = Annotated[int | None, _text("N", "Processes to use; by default one a core.")]
Dask = Annotated[str | None, _text("ADDRESS", "A Dask scheduler to send the runs to.")]
FirstSeed = Annotated[int | None, _text("N", "Seed of the command's randomness: the first run's.")]
Seed = Annotated[int, _text("N", "Seed of the command's randomness: drive-in and hardware.")]
Rough = Annotated[bool, Option("--rough", help="Simulate harshly imperfect robots, as assumed.")]
HardwareFile = Annotated[
    str | None,
    _text("measured|FILE", "Simulate the testbed's robots as measured, or those that fit wrote."),
]


def _of_many_runs(
    *,
    script: BaseScript = None,
    delay_model: DelayModel = None,
    period: Period = None,
    jitter: Jitter = None,
    burst: Burst = None,
    noise: Noise = None,
    quantum: Quantum = None,
    rate: Rate = None,
    radio_range: RadioRange = None,
    graph: Graph = None,
    start: Start = None,
    limit: Limit = None,
    tolerance: Tolerance = None,
    acceleration_limit: Acceleration = None,
    law: Law = None,
    sensing: Sensing = None,
    rough: Rough = False,
    hardware: HardwareFile = None,
    seed: FirstSeed = None,
    jobs: Jobs = None,
) -> None:
    """The options that `sweep` and `tune` share."""


def of_many_runs(command: Any) -> Any:
    """Give those options to a `command`, which takes them as its `**shared`."""
    own = signature(command)
    named = [each for each in own.parameters.values() if each.kind != Parameter.VAR_KEYWORD]
    shared = signature(_of_many_runs).parameters.values()
    command.__signature__ = own.replace(parameters=[*named, *shared])  # which Typer goes by
    command.__annotations__ |= _of_many_runs.__annotations__
    return command
