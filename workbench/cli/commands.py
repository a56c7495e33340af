"""The `rendezvous` command. Each subcommand imports what it needs, so that --help is quick."""

import atexit
import errno
import gc
import io
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from workbench.cli import options as o
from workbench.results.output import note
from workbench.scripts import server

if TYPE_CHECKING:
    from utils.record import Record
    from workbench.scripts.script import Script
    from workbench.sweeps.planning import Source
    from workbench.sweeps.summary import Summary

app = typer.Typer(
    help="LQR consensus under input saturation: experiments for the Robotarium.",
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)


def _print_version(asked: bool) -> None:
    if asked:
        from utils.testbed.provenance import __version__

        print(f"robotarium-rendezvous {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    pass


@app.command()
def reproduce(
    out: o.Out = Path("results/paper"),
    seed: o.Seed = 0,
    rough: o.Rough = False,
    hardware: o.HardwareFile = None,
    returned: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="A run of qr_sweep, for Figures 5 to 7.")
    ] = None,
    column: o.Column = False,
) -> None:
    """Draw the paper's Figures 1 to 7, and measure its claims."""
    from controllers.checks import InputError
    from workbench.cli import arguments
    from workbench.paper.reproduce import reproduce
    from workbench.paper.trials import returned_trials
    from workbench.report import style

    robots = arguments.hardware(rough, hardware)
    if returned and robots:
        raise InputError("--returned draws a run that has been made: leave out the hardware")
    records = None if returned is None else returned_trials(returned, note)
    with style.width(column=column):
        sentence, page = reproduce(out, seed, robots, records)
    print(f"{sentence}\nOpen {page}")


@app.command()
def simulate(
    context: typer.Context,
    graph: o.Graph = None,
    start: o.Start = None,
    q: o.Q = "20",
    r: o.R = "1",
    limit: o.Limit = None,
    lower: o.Lower = None,
    upper: o.Upper = None,
    offsets: o.Offsets = None,
    dynamics: o.Dynamics = None,
    a: o.A = None,
    b: o.B = None,
    coupling: o.Coupling = None,
    tolerance: o.Tolerance = None,
    period: o.Period = None,
    law: o.Law = None,
    optimum: Annotated[
        bool, typer.Option("--optimum", help="Add the least possible cost.")
    ] = False,
    json: Annotated[bool, typer.Option("--json", help="Print only a JSON object.")] = False,
    out: o.MaybeOut = None,
    column: o.Column = False,
) -> None:
    """Run the ideal model, by default on the paper's start and graph, and predict its limits."""
    from utils.scenario import Scenario
    from utils.scenario.settings import DefaultNumber
    from workbench.cli import arguments, printing
    from workbench.ideal.summary import study
    from workbench.results.formats import to_json

    scenario = arguments.scenario(Scenario(limit=DefaultNumber(0.5)), context.params)
    record, summary = study(scenario, optimum=optimum)
    print(to_json(summary) if json else printing.ideal(scenario, summary))
    if out is not None:
        note(f"open {_save_and_report([record], out, 'ideal', column)}")


@app.command()
def new(name: Annotated[str, typer.Argument(help="The script's name.")]) -> None:
    """Write a script to start an experiment from."""
    from workbench.scripts.finding import create

    print(f"Wrote {create(name)}. Its first lines say how to run it.")


@app.command()
def run(
    context: typer.Context,
    script: o.Script,
    out: o.Out = Path("results/run"),
    headless: Annotated[bool, typer.Option("--headless", help="No window, full speed.")] = False,
    rough: o.Rough = False,
    hardware: o.HardwareFile = None,
    seed: o.Seed = 0,
    duration: o.Duration = None,
    video: o.Video = False,
    column: o.Column = False,
) -> None:
    """Run a script on the simulator, a plain rps loop too, and draw its figures."""
    with server.at_the_terminal():
        from workbench.cli import arguments
        from workbench.scripts.running import run_script

        started, robots = _script(context, script), arguments.hardware(rough, hardware)
        with _loading_the_report():
            result, saved = run_script(
                started, out, robots, seed, headless=headless, duration=duration
            )
    from controllers.checks import InputError
    from workbench.inputs.returned import gather
    from workbench.report.writing import report

    print(result.traceback, end="", file=sys.stderr)
    # A script may save arrays of its own there too.
    if records := saved and gather(saved, note)[0]:
        print(f"Open {report(records, out, video=video, column=column)}")
    elif not result.status:
        note(f"{script} never stepped a Robotarium, so there is nothing to draw")
    if result.refusal:
        raise InputError(result.refusal)
    raise typer.Exit(result.status)


@app.command()
def bundle(
    context: typer.Context,
    script: o.Script,
    out: o.Out = Path("upload"),
    include: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="A data file to add; repeatable.")
    ] = None,
    preflight: Annotated[bool, typer.Option(help="Try the upload on the simulator.")] = True,
    rough: o.Rough = False,
    hardware: o.HardwareFile = None,
    seed: o.Seed = 0,
    time_limit: Annotated[
        float, typer.Option(metavar="S", min=1, max=86400, help="Real time (s) for the trial run.")
    ] = 600,
) -> None:
    """Check a script, and collect the files for the portal."""
    if preflight:
        server.start()
    from workbench.cli import arguments
    from workbench.inputs.returned import expanded
    from workbench.upload.bundle import bundle

    settings: dict[str, Any] = {"seed": seed, "time_limit": time_limit}
    settings["hardware"] = arguments.hardware(rough, hardware)
    files = expanded(include or [])
    raise typer.Exit(bundle(_script(context, script), out, files, preflight=preflight, **settings))


@app.command()
def report(
    records: Annotated[
        list[Path], typer.Argument(help="Records, logs, their folders, or a sweep's.")
    ],
    out: o.Out = Path("results/report"),
    video: o.Video = False,
    column: o.Column = False,
) -> None:
    """Turn records, the portal's log.txt or a sweep into figures, tables and a page."""
    from controllers.checks import InputError
    from workbench.inputs.returned import expanded, gather
    from workbench.report.writing import report
    from workbench.sweeps import stored

    paths = expanded(records)
    if sweeps := [path for path in paths if stored.is_sweep(path)]:
        if len(paths) > 1 or video:
            raise InputError(f"{sweeps[0]} holds a sweep: report it by itself, and without --video")
        _redraw(sweeps[0], out, column)
        return
    found, errors = gather(paths, note)
    if found:
        print(f"Open {report(found, out, video=video, column=column)}")
    for error in errors:
        print(f"Error: {error}", file=sys.stderr)
    raise typer.Exit(int(bool(errors)))


@app.command()
def fit(
    records: Annotated[list[Path], typer.Argument(help="One run's records or log, or a folder.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The file to write.")] = Path(
        "hardware.json"
    ),
) -> None:
    """Estimate the robots' delay, motors, wheel base and noise from a run."""
    from controllers.checks import InputError
    from workbench.cli import printing
    from workbench.hardware.fit import fit
    from workbench.inputs.hardware_file import write_hardware
    from workbench.inputs.log_records import unbroken
    from workbench.inputs.returned import expanded, gather_all
    from workbench.report import hardware_fit
    from workbench.results.output import results_in
    from workbench.results.tables import TextTable

    if out.is_dir():
        raise InputError(f"--out {out} is a folder: give a file's name, as hardware.json")
    found = gather_all(expanded(records), note)
    result = fit(unbroken(found))
    labels = found[0].scenario.labels
    figure = out.with_name(f"{out.stem}_fit.png")
    with results_in(out.parent, f"fit {out.name}") as folder:
        write_hardware(folder / out.name, result.hardware)
        hardware_fit.draw(folder / figure.name, result, labels)
    print(TextTable(*hardware_fit.table(result, labels)))
    print(printing.tracking(result.hardware))
    for warning in result.warnings:
        print(f"Warning: {warning}.")
    print(f"Wrote {out}, for --hardware. Open {figure}")


@app.command()
@o.of_many_runs
def sweep(
    context: typer.Context,
    out: o.Out = Path("results/sweep"),
    q: o.Qs = None,
    r: o.Rs = None,
    loss: o.Losses = None,
    delay: o.Delays = None,
    runs: o.Runs = 200,
    duration: o.Duration = None,
    vary: o.Vary = None,
    trial: o.Trials = "1",
    dask: o.Dask = None,
    column: o.Column = False,
    **shared: Any,
) -> None:
    """Run many seeds over a grid of settings, and compare trials on them.

    The same command again resumes an interrupted sweep.
    """
    if shared["script"]:
        server.start()
    from controllers.checks import as_number
    from workbench.cli import arguments
    from workbench.studies.sweeping import sweep_into
    from workbench.sweeps import planning

    given = dict(context.params)
    if duration is not None:
        given["time_limit"] = as_number("--duration", duration, 0, 600, above=True)
    varied = arguments.varied(given)
    robots = arguments.hardware(shared["rough"], shared["hardware"])
    source = _source(context, shared["script"])
    changes = planning.Changes(arguments.settings_among(given), arguments.changes_to)
    plan, taken = planning.plan(source, trial, changes, varied, runs, robots)
    _print_sweep(*sweep_into(out, plan, taken, shared["jobs"], dask, column=column))


@app.command()
def compare(
    groups: Annotated[
        list[str],
        typer.Argument(metavar="NAME=PATH...", help="Logs, records, their folders, or a sweep's."),
    ],
    out: o.Out = Path("results/compare"),
    columns: Annotated[
        str | None, typer.Option(metavar="LIST", help="Named as in runs.csv: settling_time,cost.")
    ] = None,
    column: o.Column = False,
) -> None:
    """Set sweeps and real runs side by side, in one figure and one table.

    Paths that have the same name make one group.
    """
    import workbench
    from workbench.cli import arguments

    names = None if columns is None else [name.strip() for name in columns.split(",")]
    comparison = workbench.compare(arguments.named_paths(groups), names)
    print(f"{comparison}\nOpen {comparison.save(out, column=column)}")


@app.command()
def replay(
    folder: Annotated[Path, typer.Argument(help="A sweep's folder.")],
    row: Annotated[int, typer.Option(metavar="N", help="From the first column of its runs.csv.")],
    out: o.Out = Path("results/replay"),
    rough: o.Rough = False,
    hardware: o.HardwareFile = None,
    column: o.Column = False,
) -> None:
    """Run one row of a sweep again, as a full record with figures.

    It runs on the sweep's own hardware, unless other is given.
    """
    from utils.metrics import describe
    from workbench.cli import arguments
    from workbench.sweeps import stored
    from workbench.sweeps.replay import difference, replay

    sweep = stored.read(folder)
    records = replay(sweep, row, arguments.hardware(rough, hardware))
    if differs := difference(sweep, row, records):
        note(differs)
    print(*map(describe, records), sep="\n")
    print(f"Open {_save_and_report(records, out, f'row{row}', column)}")


@app.command()
@o.of_many_runs
def tune(
    context: typer.Context,
    settle: Annotated[float, typer.Option(metavar="S", help="Time (s) in which to settle.")],
    loss: o.Loss = None,
    delay: o.Delay = None,
    runs: o.Runs = 1000,
    trial: o.Trial = 1,
    **shared: Any,
) -> None:
    """Find the Q/R with the least energy that settles in time."""
    from workbench.cli import arguments
    from workbench.sweeps import planning
    from workbench.sweeps.tuning import tune
    from workbench.sweeps.workers import workers

    source = _source(context, shared["script"])
    changes = planning.Changes(arguments.settings_among(context.params), arguments.changes_to)
    scenario, its_script, taken = planning.trial(source, trial, changes)
    robots = arguments.hardware(shared["rough"], shared["hardware"])
    with workers(shared["jobs"]):
        advice = tune(scenario, settle, runs, robots, its_script)
    if taken:
        note(taken)
    print(advice.words(settle))
    raise typer.Exit(int(not advice.met))


def main() -> int:
    """Run the command. Bad input ends it with one line and the status 2."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a Windows code page has no λ
    gc.set_threshold(100_000)  # by default, a fifth of a short command goes to looking for garbage
    atexit.register(gc.freeze)  # and a tenth more to a last look, as Python ends
    words = sys.argv[1:] or ["--help"]
    for_the_script: list[str] = []
    if "--" in words and words[0] in ("run", "bundle", "sweep", "tune"):
        words, for_the_script = words[: words.index("--")], words[words.index("--") + 1 :]
    try:
        return int(app(words, "rendezvous", standalone_mode=False, obj=for_the_script) or 0)
    except Exception as error:
        from controllers.checks import InputError
        from controllers.nearest import SolverError
        from workbench.scripts.launcher import ScriptError

        if isinstance(error, ScriptError):
            print(error, end="", file=sys.stderr)
            return 1
        if hasattr(error, "format_message"):  # Typer's complaints about the command line
            message = f"{error.format_message().rstrip('.')}; see --help"
        elif isinstance(error, InputError | SolverError):
            message = str(error)
        elif isinstance(error, MemoryError):
            message = "there is not enough memory for this: free some, or give a smaller problem"
        elif isinstance(error, OSError) and error.errno in (
            errno.ENOSPC,
            errno.EFBIG,
            errno.EDQUOT,
        ):
            message = f"the results cannot be written ({error.strerror}): free some disk space"
        elif isinstance(error, OSError) and error.filename:
            message = f"{error.filename} cannot be used ({error.strerror}): give another path"
        else:
            raise
        print(f"Error: {message}", file=sys.stderr)
        return 2


@contextmanager
def _loading_the_report() -> Iterator[None]:
    """While this process only waits for another, load the libraries that draw."""
    with ThreadPoolExecutor(1) as thread:
        for module in ("workbench.report.writing", "matplotlib.backends.backend_pdf"):
            thread.submit(import_module, module)
        yield


def _script(context: typer.Context, name: str) -> "Script":
    """The script of that `name`, with the arguments that came after `--`."""
    from workbench.scripts.finding import find
    from workbench.scripts.script import Script

    return Script(find(name), tuple(context.obj or ()))


def _source(context: typer.Context, name: str | None) -> "Source":
    """The script of that `name`, or else the paper's case."""
    from utils.scenario import Scenario

    if name is None and context.obj:
        raise typer.BadParameter("what follows -- goes to a script, but none is given")
    return [Scenario()] if name is None else _script(context, name)


def _redraw(folder: Path, out: Path, column: bool) -> None:
    from workbench.report import style
    from workbench.report.sweep.writing import write
    from workbench.sweeps import stored
    from workbench.sweeps.summary import Summary

    summary = Summary.of(stored.read(folder))
    with style.width(column=column):
        _print_sweep(summary, write(summary, out, animated=False))


def _print_sweep(summary: "Summary", page: Path) -> None:
    notes = [f"Note: {text}" for text in summary.notes]
    findings = summary.comparison.findings()
    print(summary.table(), summary.sentence(), *notes, *findings, f"Open {page}", sep="\n")


def _save_and_report(records: "list[Record]", out: Path, stem: str, column: bool) -> Path:
    from dataclasses import replace

    from workbench.report.writing import report

    out.mkdir(parents=True, exist_ok=True)
    saved = [replace(record, path=record.save(out, stem)) for record in records]
    return report(saved, out, column=column)
