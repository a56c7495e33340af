"""The copy of a record that an upload prints, read back from logs as the portal may return them."""

import base64
import io
import json
import os
import re
import shutil
import subprocess
import sys
import textwrap
import tracemalloc
import zlib
from contextlib import redirect_stdout
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import pdist, squareform

from comparing import differences
from controllers.checks import InputError
from support import DATA, DOUBLE, KEPT, SEEDED, Tags, posix, runs
from utils.metrics import summarise
from utils.network import Network
from utils.record import Writer, load
from utils.runner import run
from utils.scenario import Scenario
from utils.starts import scatter
from utils.tasks import Task
from workbench import batch
from workbench.hardware import Hardware
from workbench.hardware.fit import fit
from workbench.inputs import log_pieces
from workbench.inputs.returned import gather
from workbench.scripts.finding import find
from workbench.upload.files import collect

fresh = settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
TWO_TRIALS = """
from utils.runner import run
from utils.scenario import Scenario
run(Scenario(name="first"), Scenario(name="second", q=3))
"""


def printed(record):
    """The lines that an upload would print of this record."""
    Path("scratch").mkdir(exist_ok=True)
    with redirect_stdout(io.StringIO()) as log:
        writer = Writer(Path("scratch"), "main", record.scenario, record.info, logged=True)
        for step in range(len(record.steps)):
            writer.extend(record.steps[step : step + 1])
        writer.close(record.outcome, record.note, record.stalled)
    return log.getvalue().splitlines()


def read(text, encoding="utf-8"):
    Path("log.txt").write_bytes(text.encode(encoding))
    notes = []
    return (*gather([Path("log.txt")], notes.append), notes)


def line_of(kind, data, version=1):
    """A piece in one line, written from the manual's description."""
    text = f"@rendezvous/{version} 0000abcd {kind} 0 1/1 "
    text += base64.b64encode(zlib.compress(data)).decode()
    return f"{text} {zlib.crc32(text.encode()):08x};\n"


def upload_and_run(folder, text, **variables):
    """Leaves the folder as the portal may return it, with the records and log.txt."""
    (folder / "mine.py").write_text(text)
    collect(folder / "mine.py").write(folder / "back")
    with (folder / "back/log.txt").open("wb") as log:
        subprocess.run(
            [sys.executable, "-B", "main.py"],
            cwd=folder / "back",
            env=os.environ | {"RENDEZVOUS_HEADLESS": "1"} | variables,
            stdout=log,
            stderr=log,
            timeout=300,
        )
    return folder / "back"


@pytest.fixture(scope="module")
def returned(tmp_path_factory):
    return upload_and_run(tmp_path_factory.mktemp("returned"), TWO_TRIALS, PYTHONPATH=SEEDED)


@pytest.fixture(scope="module")
def ten():
    scenario = Scenario(start=scatter(10), graph="complete", q=1, r=9, time_limit=20)
    return batch.replay(scenario, 0, Hardware())


@pytest.mark.slow
def test_the_log_alone_gives_the_same_report_as_the_files(returned, command):
    assert command("report", *sorted(returned.glob("*.npy")), "--out", "files").code == 0
    result = command("report", returned / "log.txt", "--out", "log")
    assert (result.code, result.err) == (0, "")
    assert [run["outcome"] for run in runs("log")] == ["agreed", "agreed"]
    assert differences(runs("log"), runs("files"), 0) == []
    assert Path("log/trial2.csv").read_bytes() == Path("files/trial2.csv").read_bytes()


def test_the_summaries_stand_after_the_last_piece(returned):
    end = (returned / "log.txt").read_text().rpartition("@rendezvous")[2]
    assert re.search("first: .* agreed after .*second: .* agreed after ", end, re.S)


def test_a_trial_that_is_cut_out_whole_is_named(returned):
    log = (returned / "log.txt").read_text()
    first = re.search(r"@rendezvous/1 \w+", log)[0]
    (record,), errors, notes = read(re.sub(f"{first}.*", "", log))
    assert (record.scenario.name, errors) == ("second", [])
    assert "of the run's 2 trials, nothing was found of 1" in notes[0]


def test_a_local_run_prints_neither_pieces_nor_versions(seen, capsys):
    run(Scenario(time_limit=2))
    assert not re.search("@rendezvous|Versions", capsys.readouterr().out)


def test_each_trial_counts_once_and_its_fullest_copy_is_taken(returned):
    shutil.copytree(returned, "back")
    shutil.copy("back/log.txt", "back/log (1).txt")
    first, second = sorted(Path("back").glob("*.npy"))
    for paths in ([Path("back")], [Path("back/log.txt"), first, second]):
        records, errors = gather(paths, pytest.fail)
        assert ([record.path for record in records], errors) == ([first, second], [])
    whole, notes = load(second), []
    second.write_bytes(second.read_bytes()[:9000])
    records, errors = gather([Path("back")], notes.append)
    assert (len(records), errors) == (2, [])
    assert records[1].steps.tobytes() == whole.steps.tobytes()
    assert "is truncated: its copy in the log is used" in notes[0]


@pytest.mark.slow
def test_ten_robots_are_shortened_without_changing_their_numbers(ten, command):
    (record,), errors, notes = read("\n".join(lines := printed(ten)))
    assert (errors, notes, max(map(len, lines)) < 1000) == ([], [], True)
    assert record.steps.tobytes() != ten.steps.tobytes()
    assert np.array_equal(record.steps["time"], ten.steps["time"])
    assert (np.abs(record.steps["wheels"]) <= np.abs(ten.steps["wheels"])).all()
    assert differences(summarise(record), summarise(ten), 1e-4) == []
    assert command("fit", "log.txt", "--out", "log.json").code == 0
    assert command("fit", "scratch", "--out", "file.json").code == 0
    fitted = [json.loads(Path(name).read_text()) for name in ("log.json", "file.json")]
    assert differences(*fitted, 1e-3) == []


@pytest.mark.slow
def test_a_gap_is_not_fitted_as_one_long_step(ten, command, monkeypatch):
    fitted, lines = [], printed(ten)
    (record,), *_ = read("\n".join(lines[:100] + lines[150:300] + lines[350:]))
    monkeypatch.setattr(
        "workbench.hardware.fit.fit", lambda parts: fitted.extend(parts) or fit(parts)
    )
    result = command("fit", "log.txt")
    assert (result.code, "the log lacks steps" in result.err, len(fitted)) == (0, True, 3)
    assert b"".join(part.steps.tobytes() for part in fitted) == record.steps.tobytes()
    assert max(np.diff(part.steps["time"]).max() for part in fitted) < 0.5


@pytest.mark.parametrize(
    ("ending", "before", "encoding"),
    [
        ("\r\n", "", "utf-8-sig"),
        ("\r\n", "", "utf-16"),
        ("\r", "", "cp1252"),
        ("\n[INFO] [1781274243.17] [robotarium]: état\n", "", "utf-8"),
        (" the server's words\n", "step 12 of 99, @rendezvous/1 ", "utf-8"),
    ],
)
def test_other_lines_and_encodings_change_nothing(ending, before, encoding):
    kept = load(KEPT)
    (record,), *said = read("".join(before + line + ending for line in printed(kept)), encoding)
    assert (record.steps.tobytes(), record.outcome) == (kept.steps.tobytes(), "agreed")
    assert said == [[], []]


MANGLED = {
    "cut at 120": lambda line: "\r\n".join(re.findall(".{1,120}", line)),
    "cut at 7": lambda line: "\n".join(re.findall(".{1,7}", line)),
    "wrapped at spaces": lambda line: textwrap.fill(line, 30, subsequent_indent="> "),
    "non-breaking spaces": lambda line: line.replace(" ", "\N{NO-BREAK SPACE}"),
    "quoted": lambda line: json.dumps({"log": line}),
}


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("how", MANGLED)
def test_a_log_is_read_whole_whenever_its_data_is_all_there(how, encoding, monkeypatch):
    monkeypatch.setattr(log_pieces, "_BLOCK_BYTES", 4099)
    kept = load(KEPT)
    lines = [*printed(kept), "Collision Detected!"]
    (record,), errors, notes = read("\n".join(map(MANGLED[how], lines)), encoding)
    assert (record.steps.tobytes(), errors) == (kept.steps.tobytes(), [])
    assert ("Collision" in notes[0], len(notes)) == (True, 1)


@pytest.mark.parametrize("encodings", [("utf-8", "utf-16"), ("utf-16", "utf-8")])
def test_a_second_run_may_be_appended_in_another_encoding(encodings):
    runs = load(KEPT), load(DATA / "format2_testbed.npy")
    texts = ("\n".join(printed(record)) + "\n" for record in runs)
    Path("log.txt").write_bytes(b"".join(map(str.encode, texts, encodings)))
    records, errors = gather([Path("log.txt")], pytest.fail)
    assert ([r.steps.tobytes() for r in records], errors) == ([r.steps.tobytes() for r in runs], [])


@pytest.mark.slow
@fresh
@given(st.floats(0, 1), st.integers(0, 20_000), st.text("aZ09/ ;\n", max_size=3))
def test_damage_is_named_and_never_invents_a_step(place, length, junk):
    kept = load(KEPT)
    text = "\n".join(printed(kept))
    start = int(place * len(text))
    try:
        records, errors, notes = read(text[:start] + junk + text[start + length :])
    except InputError as error:
        records, errors = [], [str(error)]
    assert bool(records) != bool(errors)
    for record in records:
        present = np.isin(kept.steps["time"], record.steps["time"])
        assert record.steps.tobytes() == kept.steps[present].tobytes()
        absent = [step for gap in record.info.get("missing_steps", []) for step in range(*gap)]
        if "the trial's end" not in record.note:
            assert absent == np.flatnonzero(~present).tolist()
        assert present.all() or "the log lacks" in notes[0]
        assert summarise(record)["outcome"] in ("agreed", "interrupted")


def test_a_lost_piece_and_a_cut_end_are_in_the_report(command):
    lines = [line for line in printed(load(KEPT)) if " steps 32 2/" not in line]
    read("\n".join(lines[:-3]))
    result = command("report", "log.txt", "--out", "out")
    assert (result.code, runs("out")[0]["missing_steps"]) == (0, [[32, 64]])
    assert runs("out")[0]["outcome"] == "interrupted"
    for text in (result.err, Tags("out/index.html").text):
        assert re.search(r"lacks steps 32 to 63 \(1.1 s.*and the trial's end", text)


def test_either_heading_will_do_but_steps_alone_cannot_be_read():
    lines = printed(kept := load(KEPT))
    (record,), *said = read("\n".join(line for line in lines if " open " not in line))
    assert (record.steps.tobytes(), said) == (kept.steps.tobytes(), [[], []])
    records, errors, _ = read("\n".join(line for line in lines if " steps " in line))
    assert (records, "lost the settings" in errors[0]) == ([], True)


def test_a_piece_that_an_interrupt_had_printed_twice_counts_once():
    kept = load(KEPT)
    early = printed(replace(kept, steps=kept.steps[:40]))
    shutil.rmtree("scratch")  # so that both copies have the same name
    lines = [line for line in early if " close " not in line] + printed(kept)
    assert read("\n".join(lines))[0][0].steps.tobytes() == kept.steps.tobytes()


@pytest.mark.parametrize("limit", ["MAX_PIECE_BYTES", "MAX_LOG_BYTES"])
def test_unpacking_has_a_limit(limit, monkeypatch):
    monkeypatch.setattr(log_pieces, limit, 10**6)
    count, size = (1, 10**6 + 1) if limit == "MAX_PIECE_BYTES" else (3, 400_000)
    assert "unpacks to more" in read(count * line_of("steps", bytes(size)))[1][0]


def test_a_newer_format_and_a_log_without_a_record_get_a_clear_message(command):
    for text in (line_of("open", b"x", version=2), "@rendezvous/2 laid out otherwise\n"):
        assert "log format 2, newer" in read(text)[1][0]
    Path("log.txt").write_text("Starting Experiment\nCollision Detected! \n")
    result = command("report", "log.txt")
    assert result.code == 2
    assert re.search('"Collision Detected!".*Error: no record in log.txt', result.err, re.S)


def test_format_1_still_opens_whole():
    records, errors = gather([DATA / "format1_log.txt"], pytest.fail)
    samples = load(KEPT), load(DATA / "format2_testbed.npy")  # from which the log was printed
    assert errors == []
    for record, kept in zip(records, samples, strict=True):
        assert (record.steps.tobytes(), record.outcome) == (kept.steps.tobytes(), kept.outcome)
        assert record.scenario.settings == kept.scenario.settings


@pytest.mark.slow
@posix
def test_a_kill_loses_at_most_two_seconds(tmp_path):
    back = upload_and_run(tmp_path, TWO_TRIALS, PYTHONPATH=DOUBLE, DOUBLE="kill")
    (saved,), (logged,) = (gather([path], print)[0] for path in (back, back / "log.txt"))
    assert (len(saved.steps), logged.outcome) == (200, "interrupted")
    assert 0 < saved.steps["time"][-1] - logged.steps["time"][-1] <= 2


def test_slow_steps_are_printed_by_the_clock(monkeypatch):
    ticks = iter(np.arange(0, 1000, 0.4))
    monkeypatch.setattr("utils.record.log_copy.time.monotonic", lambda: next(ticks))
    firsts = {int(line.split()[3]) for line in printed(load(KEPT))}
    assert np.diff(sorted(firsts)).max() * 0.4 <= 2


@pytest.mark.slow
@pytest.mark.parametrize("given", ["", "log.txt"])
def test_a_collision_stop_skips_nothing_and_is_reported(given, tmp_path, command):
    back = upload_and_run(tmp_path, TWO_TRIALS, PYTHONPATH=DOUBLE, DOUBLE="collision")
    log = (back / "log.txt").read_text()
    assert re.search(r"Detected!.*interrupted after.*debug\(\) with velocities of 0.0", log, re.S)
    (saved,) = map(load, back.glob("*.npy"))
    assert (saved.note, len(saved.steps)) == ("SystemExit", 200)

    assert command("report", back / given, "--out", "out").code == 0
    x, y, heading = saved.steps["poses"][-1].T
    gaps = squareform(
        pdist(np.transpose([x + 0.025 * np.cos(heading), y + 0.025 * np.sin(heading)]))
    )
    stop = runs("out")[0]["collision_stop"]
    assert stop["distance"] == pytest.approx(gaps[gaps > 0].min())
    assert stop["distance"] == pytest.approx(gaps[tuple(stop["robots"])])
    assert stop["time"] == saved.steps["time"][-1]
    words = "robots {} and {}, {:.3f} m apart".format(*stop["robots"], stop["distance"])
    assert re.search(f"Collision Detected!.*{words}", Tags("out/index.html").text)


def test_a_collision_in_a_log_without_pieces_belongs_to_the_last_record_beside_it():
    kept = load(KEPT)
    for trial in (1, 2):
        replace(kept, info=kept.info | {"trial": trial}).save(Path(), "main")
    Path("log.txt").write_text("Collision Detected! \n Stopping experiment!\n")
    records = gather([Path()], print)[0]
    assert ["collision_stop" in record.info for record in records] == [False, True]
    Path("log.txt").rename("my notes.txt")
    assert "collision_stop" not in gather([Path()], print)[0][1].info


def test_a_collision_after_which_the_run_went_on_is_placed_where_it_was_printed():
    lines = printed(kept := load(KEPT))
    lines.insert([" steps 32 1/" in line for line in lines].index(True), "Collision Detected!")
    stop = read("\n".join(lines))[0][0].info["collision_stop"]
    assert kept.steps["time"][32] <= stop["time"] <= kept.steps["time"][63]


@pytest.mark.slow
def test_an_upload_runs_on_where_its_folder_cannot_be_written(tmp_path):
    Path("file").touch()
    variables = {"RENDEZVOUS_OUT": str(tmp_path / "file/out"), "TMPDIR": str(tmp_path)}
    text = find("saturated").read_text(encoding="utf-8")
    back = upload_and_run(tmp_path, text, PYTHONPATH=DOUBLE, **variables)
    assert [record.outcome for record in gather([back], pytest.fail)[0]] == ["agreed"]


def test_a_summary_that_fails_skips_neither_the_next_one_nor_the_last_call(seen, monkeypatch):
    asked = []
    monkeypatch.setattr("utils.runner.describe", lambda record: asked.append(record) or sys.exit())
    with pytest.raises(SystemExit):
        run(Scenario(time_limit=0.1), Scenario(time_limit=0.1))
    assert ([record.outcome for record in asked], seen.ended) == (["timeout", "timeout"], 1)


LOGGING = """
import resource
import numpy as np
from utils.runner import run
from utils.scenario import Scenario

def watch(view):
    view.log(many=np.sin(view.time + np.arange({numbers})))

resource.setrlimit(resource.RLIMIT_FSIZE, ({room}, {room}))
records = run(Scenario(watch=watch), Scenario(watch=watch, q=3))
print("returned", [(r.outcome, len(r.steps), len(r.signals["many"])) for r in records])
"""


@pytest.mark.slow
@posix
@pytest.mark.parametrize(("numbers", "room"), [(1, 0), (1, 20_000), (500, 300_000)])
def test_on_the_server_a_full_disk_ends_no_trial(numbers, room, python, command):
    Path("mine.py").write_text(LOGGING.format(numbers=numbers, room=room))
    collect(Path("mine.py")).write(Path("back"))
    ran = python("-B", "main.py", cwd="back", PYTHONPATH=DOUBLE)
    assert (ran.returncode, "the log has the whole record" in ran.stdout) == (0, True), ran.stderr
    Path("back/log.txt").write_text(ran.stdout, encoding="utf-8")
    records, errors = gather([Path("back")], print)
    found = [("agreed", len(r.steps), len(r.entries)) for r in records if r.outcome == "agreed"]
    assert (len(found), errors, f"returned {found}" in ran.stdout) == (2, [], True)


@pytest.mark.slow
def test_the_most_signals_take_only_a_few_times_their_own_size_in_memory():
    def watch(view):
        view.log(many=np.sin(view.time + np.arange(2000)))

    record = batch.replay(Scenario(watch=watch, network=Network(period=0.033), task=Task(13)), 0)
    size = record.signals["many"].nbytes
    tracemalloc.start()
    with open("log.txt", "w") as log, redirect_stdout(log):
        writer = Writer(Path(), "main", record.scenario, record.info, logged=True)
        for step, entry in enumerate(record.entries):
            writer.add_entries([entry])
            writer.extend(record.steps[step : step + 1])
        writer.close(record.outcome)
    for path in (writer.path, Path("log.txt")):
        (found,), _ = gather([path], pytest.fail)
        assert np.array_equal(found.signals["many"], record.signals["many"])
        del found
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4 * size


@pytest.mark.slow
def test_bundle_warns_of_a_large_log(command, monkeypatch):
    monkeypatch.setattr("workbench.upload.preflight.LARGE_LOG", 1_000_000)
    for numbers in (1, 2000):
        Path("mine.py").write_text(re.sub(".*resource.*", "", LOGGING).format(numbers=numbers))
        result = command("bundle", "mine.py")
        assert (result.code, "Warning: the log takes" in result.out) == (0, numbers > 1)
