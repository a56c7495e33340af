"""`rendezvous reproduce`: the paper's Figures 1 to 7, and its claims measured."""

from contextlib import redirect_stdout
from dataclasses import asdict, astuple, fields, replace
from functools import partial
from pathlib import Path

from utils.metrics import summarise
from utils.metrics.words import compensation_in_words
from utils.record import Record
from utils.scenario import Scenario
from workbench.hardware import Hardware
from workbench.ideal import simulate
from workbench.paper import case_study, claim_figures, theorems
from workbench.paper.finding import EXACT, NEAR, Finding
from workbench.paper.trials import OUR_NETWORK, as_stated, simulated_trials
from workbench.report import curves, figures, floor, spread
from workbench.report.numbers import add_numbers
from workbench.report.page import NAME, Page
from workbench.report.series import Trace
from workbench.report.writing import add_origins
from workbench.results import background
from workbench.results.formats import to_json, write_csv
from workbench.results.output import results_in
from workbench.results.progress import progress

IDEAL_WEIGHTS = (3, 1), (1, 5), (20, 1)
IDEAL_LIMIT = 0.5  # m/s
QUANTITIES: tuple[tuple[str, str, curves.Rows], ...] = (
    ("position", "x positions", curves.positions),
    ("velocity", "x velocities", partial(curves.velocities, measured=False)),
    ("cost", "Costs", curves.costs),
)


def reproduce(
    out: Path, seed: int, hardware: Hardware | None = None, returned: list[Record] | None = None
) -> tuple[str, Path]:
    """Write everything to `out`; returns the result in a sentence, and the page's path.

    Figures 5 to 7 are of the `returned` trials, or else of robots simulated with any `hardware`.
    """
    with results_in(out, "reproduce") as scratch, background.allowed():
        return _write(scratch, out / "records", seed, hardware, returned), out / NAME


def _write(
    out: Path, folder: Path, seed: int, hardware: Hardware | None, returned: list[Record] | None
) -> str:
    """Write the records to `folder`, where none is ever replaced, and all else to `out`."""
    folder.mkdir(exist_ok=True)
    with progress("Ideal model", 5 if returned else 8) as advance:
        ideal = []
        for q, r in IDEAL_WEIGHTS:
            record = simulate(Scenario(q=q, r=r, limit=IDEAL_LIMIT))
            ideal.append(Trace(replace(record, path=record.save(folder, f"ideal_q{q}_r{r}"))))
        robots = swept = [Trace(record) for record in returned or ()]
        if not returned:
            with (out / "log.txt").open("w", encoding="utf-8") as log, redirect_stdout(log):
                for name, records in simulated_trials(folder, seed, hardware):
                    advance(1, f"{name}.py")
                    swept = [Trace(record) for record in records]
                    robots = robots + swept
        page = Page("Multi-Robot Coordination Under Physical Limitations", _sentence(robots))
        advance(1, "Figures")
        _add_figures(page, out, ideal, swept)
        advance(1, "Odometry, delay and loss")
        stated = as_stated(seed)
        _add_as_stated(page, out, list(map(Trace, stated)))
        page.heading("Animation")
        page.animation(robots[1:] + robots[:1])
        add_numbers(page, ideal + robots, out / "table.tex")
        advance(1, "Claims")
        found = [*theorems.findings(), *case_study.findings()]
        advance(1, "Gap to the optimum")
        gaps = claim_figures.gaps(out / "optimality_gap.png")
        _add_claims(page, out, found)
        add_origins(page, ideal + robots, "" if returned else f"The simulator's seed was {seed}.")
        summary = {
            "runs": [trace.summary for trace in ideal + robots],
            "as_stated": list(map(summarise, stated)),
            "claims": [asdict(finding) for finding in found],
            "optimality_gap": {"depths": claim_figures.DEPTHS, "gaps": gaps},
        }
        (out / "summary.json").write_text(to_json(summary))
        advance(1, "Done")
    page.write(out)
    return _sentence(robots)


def _sentence(traces: list[Trace]) -> str:
    runs = [trace.summary for trace in traces]
    gap = max(run["ideal"]["max_position_gap"] for run in runs)
    compensation = compensation_in_words([trace.record.scenario for trace in traces])
    return (
        f"The robots agreed in {sum(run['outcome'] == 'agreed' for run in runs)} of {len(runs)} "
        f"trials ({_origin(traces)}), "
        f"with {sum(run['collisions'] for run in runs)} collisions, no wheel above "
        f"{max(run['max_wheel_speed'] for run in runs):.3f} m/s, and positions within "
        f"{1000 * gap:.0f} mm of the ideal model. {compensation.capitalize()}."
    )


def _origin(traces: list[Trace]) -> str:
    """What these trials ran on. Only a run that no simulator can have made is the testbed's."""
    first = traces[0]
    if first.summary["simulated"]:
        return first.origin
    by_the_wall = first.summary["clock"] == "wall"
    return "returned from the testbed" if by_the_wall else "returned, but timed like a simulator"


def _add_figures(page: Page, out: Path, ideal: list[Trace], robots: list[Trace]) -> None:
    page.heading("The paper's figures")
    floor.graph(out / "fig1_graph.png", ideal[0].record.scenario, "Communication graph (inferred)")
    page.figure(
        out / "fig1_graph.png",
        "Figure 1. Who hears whom. The graph is inferred from the paper's text.",
    )
    ideally = f"ideal model, with inputs within ±{IDEAL_LIMIT} m/s"
    for first, model, traces, origin, more in (
        (2, "ideal", ideal, ideally, ""),
        (5, "robots", robots, _origin(robots), " The ideal model is dashed behind."),
    ):
        heading = origin[0].upper() + origin[1:] if model == "ideal" else f"Robots: {origin}"
        for number, (name, title, rows) in enumerate(QUANTITIES, first):
            path = out / f"fig{number}_{model}_{name}.png"
            figures.draw(path, traces, rows, heading)
            page.figure(path, f"Figure {number}. {title} ({origin}).{more} Rings mark switching.")
        spread.draw(path := out / f"spread_{model}.png", traces, heading)
        page.figure(path, f"The same trials together. {spread.CAPTION}")


def _add_as_stated(page: Page, out: Path, traces: list[Trace]) -> None:
    network = f"a delay of {OUR_NETWORK.delay} s and {OUR_NETWORK.loss:.0%} loss"
    agreed = sum(trace.summary["success"] for trace in traces)
    apart = max(trace.summary["final_spread"] for trace in traces)
    page.heading(
        "Figures 5 to 7 under the paper's stated conditions",
        "The paper's robots went by odometry, over a network with delay and loss. It gives no "
        f"values, so these are ours: {network}, on the neighbours' positions. So are the pair "
        "(1, 10), the graph, and making up for the robots' own delay.",
        f"Simulated on our model of the measured robots, {agreed} of the {len(traces)} trials "
        f"agreed, and they truly ended at most {1000 * apart:.1f} mm apart.",
    )
    heading = f"Simulated: the measured robots on odometry, with {network} (our values)"
    for number, (name, title, rows) in enumerate(QUANTITIES, 5):
        path = out / f"as_stated_fig{number}_{name}.png"
        figures.draw(path, traces, rows, heading)
        page.figure(path, f"Figure {number}. {title}. Dashed: the ideal model, without a network.")


def _add_claims(page: Page, out: Path, found: list[Finding]) -> None:
    header = [f.name for f in fields(Finding)]
    rows = [astuple(row) for row in found]
    write_csv(out / "claims.csv", header, rows)
    page.heading(
        "Where the paper's claims hold",
        f"Settings read graph, (Q, R), bound. A claim holds if it is met to {EXACT:.1%}, "
        f"and nearly holds to {NEAR:.0%}. "
        "The paper's own first remark says that clipping is not exactly optimal.",
    )
    page.table(header, rows)
    page.figure(
        out / "optimality_gap.png",
        "The law's cost above the least that a central controller could reach under the same "
        "bound. At a depth of 1 nothing saturates.",
    )
    claim_figures.lyapunov(out / "lyapunov.png")
    page.figure(
        out / "lyapunov.png",
        "Theorem III.3's Lyapunov function in the ideal model at (6, 1), on the star unless said "
        "otherwise. Its rate is -P uᵀLu, which is sure not to be positive only on balanced graphs.",
    )
    claim_figures.algorithm(out / "algorithm1.png")
    page.figure(
        out / "algorithm1.png",
        "Algorithm 1's trajectory, a line at the bound and then an exponential, and the true one.",
    )
