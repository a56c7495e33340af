"""The paper's figures and claims."""

import json
from pathlib import Path

import pytest

from support import Tags, runs
from workbench.paper import claims


def test_reproduce(command):
    assert command("reproduce", "--out", "out").code == 0
    for number in range(1, 8):
        (png,) = Path("out").glob(f"fig{number}_*.png")
        assert png.with_suffix(".pdf").read_bytes().startswith(b"%PDF")
    assert [run["outcome"] for run in runs("out")] == ["agreed"] * 9
    assert [run["cost"] for run in runs("out")[:3]] == pytest.approx(
        [0.121245, 0.156525, 0.357525], 1e-5
    )
    assert len(list(Path("out/records").glob("*.npy"))) == 9

    page = Tags("out/index.html")
    links = [a[key] for _, a in page.found for key in ("src", "href") if key in a]
    assert len(links) >= 8
    assert all(link.startswith("data:") for link in links)
    table = json.loads(Path("out/summary.json").read_text())["claims"]
    assert len({row["claim"] for row in table}) == 8
    for measured, verdict in (
        ("26.5% above", "does not hold"),
        ("0.3% above", "nearly holds"),
        ("4.5% above", "nearly holds"),
        ("J = 0.1565, V(0) = 0.1565", "holds"),
        ("J = 0.4025, V(0) = 1.1628", "does not hold"),
        ("agreement at 0.0452", "does not hold"),
        ("0.548 s; the input leaves the bound at 0.330", "does not hold"),
        ("for 0.023 s", "does not hold"),
    ):
        assert [row["verdict"] for row in table if measured in row["measured"]] == [verdict]
        assert measured in page.text


def test_verdicts_follow_the_computation(monkeypatch):
    monkeypatch.setattr(claims, "optimal_cost", lambda _: 0.01)
    verdicts = {row.verdict for row in claims.findings() if "optimal" in row.claim}
    assert verdicts == {"does not hold"}
