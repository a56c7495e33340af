"""`rendezvous reproduce`: the paper's Figures 1 to 7, and its claims measured."""

from contextlib import redirect_stdout
from dataclasses import asdict, astuple, fields, replace
from functools import partial
from pathlib import Path

from utils.record import load
from utils.scenario import Scenario
from workbench import scripts
from workbench.formats import to_json, write_csv
from workbench.ideal import simulate
from workbench.paper import case_study, claim_figures, theorems
from workbench.paper.finding import EXACT, NEAR, Finding
from workbench.progress import progress
from workbench.report import add_numbers, add_origins, curves, figures, floor
from workbench.report.page import Page
from workbench.report.series import Trace

IDEAL_WEIGHTS = (3, 1), (1, 5), (20, 1)
IDEAL_LIMIT = 0.5  # m/s
SCRIPTS = "unconstrained", "saturated", "qr_sweep"  # the last gives Figures 5 to 7
QUANTITIES: tuple[tuple[str, str, curves.Rows], ...] = (
    ("position", "x positions", curves.positions),
    ("velocity", "x velocities", partial(curves.velocities, measured=False)),
    ("cost", "Costs", curves.costs),
)


def reproduce(out: Path, seed: int) -> tuple[str, Path]:
    """Write everything to `out`; returns the result in a sentence, and the page's path."""
    folder = out / "records"
    folder.mkdir(parents=True, exist_ok=True)
    with progress("Ideal model", 7) as advance:
        ideal = []
        for q, r in IDEAL_WEIGHTS:
            record = simulate(Scenario(q=q, r=r, limit=IDEAL_LIMIT))
            ideal.append(Trace(replace(record, path=record.save(folder, f"ideal_q{q}_r{r}"))))
        robots = []
        with (out / "log.txt").open("w", encoding="utf-8") as log, redirect_stdout(log):
            for name in SCRIPTS:
                advance(1, f"{name}.py")
                earlier = set(folder.iterdir())
                script = scripts.EXPERIMENTS / f"{name}.py"
                scripts.execute(script, folder, headless=True, hardware=None, seed=seed)
                swept = [Trace(load(path)) for path in sorted(set(folder.iterdir()) - earlier)]
                robots += swept
        page = Page(out, "Multi-Robot Coordination Under Physical Limitations", _sentence(robots))
        advance(1, "Figures")
        _add_figures(page, out, ideal, swept)
        page.heading("Animation")
        page.animation(robots[1:] + robots[:1])
        add_numbers(page, ideal + robots)
        advance(1, "Claims")
        found = [*theorems.findings(), *case_study.findings()]
        advance(1, "Gap to the optimum")
        gaps = claim_figures.gaps(out / "optimality_gap.png")
        _add_claims(page, out, found)
        add_origins(page, ideal + robots, f"The simulator's own seed was {seed}.")
        summary = {
            "runs": [trace.summary for trace in ideal + robots],
            "claims": [asdict(finding) for finding in found],
            "optimality_gap": {"depths": claim_figures.DEPTHS, "gaps": gaps},
        }
        (out / "summary.json").write_text(to_json(summary))
        advance(1, "Done")
    return _sentence(robots), page.write()


def _sentence(traces: list[Trace]) -> str:
    runs = [trace.summary for trace in traces]
    return (
        f"The robots agreed in {sum(run['outcome'] == 'agreed' for run in runs)} of {len(runs)} "
        f"simulated trials on rps {traces[0].record.info['interface']}, "
        f"with {sum(run['collisions'] for run in runs)} collisions, no wheel above "
        f"{max(run['max_wheel_speed'] for run in runs):.3f} m/s, and positions within "
        f"{1000 * max(run['ideal']['max_position_gap'] for run in runs):.0f} mm of the ideal model."
    )


def _add_figures(page: Page, out: Path, ideal: list[Trace], robots: list[Trace]) -> None:
    page.heading("The paper's figures")
    floor.graph(out / "fig1_graph.png", ideal[0].record.scenario, "Communication graph (inferred)")
    page.figure(
        out / "fig1_graph.png",
        "Figure 1. Who hears whom. The graph is inferred from the paper's text.",
    )
    for first, model, traces, words in (
        (2, "ideal", ideal, f"in the ideal model, with inputs within ±{IDEAL_LIMIT} m/s"),
        (5, "robots", robots, "of the simulated robots, with the ideal model dashed behind"),
    ):
        for number, (name, title, rows) in enumerate(QUANTITIES, first):
            path = out / f"fig{number}_{model}_{name}.png"
            figures.draw(path, traces, rows)
            page.figure(path, f"Figure {number}. {title} {words}. Rings mark switching instants.")


def _add_claims(page: Page, out: Path, found: list[Finding]) -> None:
    header, rows = [f.name for f in fields(Finding)], [astuple(row) for row in found]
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
