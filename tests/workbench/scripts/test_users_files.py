"""No command but `run` changes a user's file, and a script does not notice."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from support import KEPT, a_loop, posix, rows_in, write
from workbench.scripts import mirror
from workbench.scripts.launcher import launch
from workbench.scripts.request import Request
from workbench.scripts.script import Script, calling_into
from workbench.scripts.server import scratch

ONCE = "--runs", 1, "--jobs", 1, "--out", "../out"


def state(folder):
    """Of every file and folder there, with its time."""
    paths = sorted(Path(folder).rglob("*"))
    return [(p, p.lstat().st_mtime_ns, p.is_file() and p.read_bytes()) for p in paths]


@pytest.fixture
def home(tmp_path, monkeypatch):
    """The user's folders. The working directory is `work` in there."""
    top = tmp_path / "top" / "user"
    write({top / "work/results/old.txt": "old", top / "far/old.txt": "old"})
    write({top / "work/helper.py": "HERE = __file__", top / "beside.txt": "old"})
    monkeypatch.chdir(top / "work")
    return top


WRITES = """
import bz2, io, logging, sqlite3, tarfile, tempfile, ctypes
import helper
from matplotlib.figure import Figure
here, far = Path(__file__).parent, Path({far!r})
assert (far / "old.txt").read_text() == open("results/old.txt").read() == "old"
for folder in (here / "results", far, Path("results"), Path(helper.HERE).parent, Path("..")):
    np.save(folder / "a.npy", 1), np.savetxt(folder / "b.txt", [2]), np.savez(folder / "c", 3)
    assert np.load(folder / "a.npy") + np.loadtxt(folder / "b.txt") == 3
    Figure().savefig(folder / "d.svg"), np.zeros(2).tofile(folder / "e.bin")
    bz2.open(folder / "f.bz2", "w").close(), tarfile.open(folder / "g.tar", "w").close()
    io.FileIO(folder / "h", "w").close(), logging.FileHandler(folder / "i.log").close()
    sqlite3.connect(folder / "j.db").execute("create table if not exists t (a)")
    with tempfile.NamedTemporaryFile(dir=folder) as file:
        assert Path(file.name).exists()
    assert {{"a.npy", "d.svg", "g.tar", "j.db"}} <= {{path.name for path in folder.iterdir()}}
with open(far / "old.txt", "a") as file:
    file.write(" new")
assert (far / "old.txt").read_text() == "old new"
os.replace(far / "old.txt", here / "moved.txt"), os.chmod(here / "helper.py", 0o400)
shutil.copytree(far, here / "copy"), shutil.rmtree(far)
assert not far.exists() and (here / "copy/a.npy").exists()
subprocess.run("echo child > results/old.txt; echo child > ../beside.txt", shell=True, check=True)
os.system(f"echo far > {{here}}/by_shell.txt; rm helper.py")
assert (here / "results/old.txt").read_text() + Path("by_shell.txt").read_text() == "child\\nfar\\n"
assert not (here / "helper.py").exists()
assert ctypes.CDLL(None).unlink(b"results/old.txt") == 0
"""


@posix
@pytest.mark.slow
def test_whatever_a_loop_writes_it_reads_back_and_the_user_never_sees(home, command):
    a_loop(before=WRITES.format(far=str(home / "far")))
    before = state(home)
    options = "--runs", 2, "--jobs", 1, "--out", home.parent / "out"
    assert command("sweep", "mine.py", *options).code == 0
    assert [row["outcome"] for row in rows_in(home.parent / "out")] == ["completed"] * 2
    assert command("replay", home.parent / "out", "--row", 1, "--out", home.parent / "r").code == 0
    assert state(home) == before
    assert command("run", "mine.py", "--out", home.parent / "r").code == 0
    assert (Path("moved.txt").read_text(), (home / "far").exists()) == ("old new", False)


SCENARIO = """
import csv, os
from pathlib import Path
from utils.runner import run, Scenario
far = Path({far!r})
Path("gain.txt").write_text("0.25")
def start(seed):
    (far / "old.txt").write_text("by the start")
    return [0, 0.02]
def watch(view):
    if view.time == 0:
        (far / "old.txt").write_text("by the law"), os.system("echo x > results/old.txt")
        view.log(gain=float(open("gain.txt").read()))
        table.writerow([view.time]), file.write("more")
with open("results/old.txt", "w") as file:
    table = csv.writer(file)
    run(Scenario(start=start, watch={watch}, time_limit=0.3))
"""


@pytest.mark.slow
@pytest.mark.parametrize("jobs", [1, 2])
def test_nor_does_a_scenarios_script_or_any_function_of_its(jobs, home, command):
    write({"mine.py": SCENARIO.format(far=str(home / "far"), watch="watch")})
    write({"tuned.py": SCENARIO.format(far=str(home / "far"), watch="None")})
    before, out = state(home), home.parent / "out"
    result = command("sweep", "mine.py", "--runs", 2, "--q", "1,2", "--jobs", jobs, "--out", out)
    assert result.code == 0, result.err
    assert {row["gain"] for row in rows_in(out)} == {"0.25"}
    assert command("replay", out, "--row", 1, "--out", out).code == 0
    assert "Q = " in command("tune", "tuned.py", "--settle", 1, "--runs", 100, "--jobs", jobs).out
    assert state(home) == before


@pytest.mark.slow
@pytest.mark.parametrize("option", ["--preflight", "--no-preflight"])
def test_nor_does_bundle(option, home, command):
    a_loop(before=f"np.savetxt({str(home / 'far/old.txt')!r}, [1]); open('log.txt', 'w')")
    before = state(home)
    result = command("bundle", "mine.py", option, "--out", home.parent / "upload")
    assert (result.code, state(home)) == (0, before), result.out


@posix
def test_a_file_too_large_to_copy_is_still_read_and_still_safe(home, monkeypatch):
    monkeypatch.setattr(mirror, "WITHIN", (10, 10, 100))
    monkeypatch.setattr(mirror, "BESIDE", (0, 0, 0))
    write({"video.mp4": "x" * 1000, "other.mp4": "y" * 1000})
    with calling_into(Script(Path("helper.py"))):
        assert Path("other.mp4").read_text() == "y" * 1000
        assert subprocess.check_output(["cat", "video.mp4"]) == b"x" * 1000
        subprocess.run(["cp", "helper.py", "video.mp4"], check=True)
        assert Path("video.mp4").read_text() == "HERE = __file__"
    assert Path("video.mp4").read_text() == "x" * 1000
    assert not list(scratch().rglob("other.mp4"))


@posix
def test_a_link_leads_to_no_file_of_the_users(home):
    Path("linked").symlink_to(home / "far")
    Path("link.txt").symlink_to(home / "beside.txt")
    before = state(home)
    with calling_into(Script(Path("helper.py"))):
        assert subprocess.check_output("cat linked/old.txt link.txt", shell=True) == b"oldold"
        os.system("echo a > linked/old.txt; echo b > link.txt")
        assert [(home / n).read_text() for n in ("far/old.txt", "beside.txt")] == ["a\n", "b\n"]
        (home / "work/linked/new.txt").write_text("c")
        assert (home / "far/new.txt").read_text() == "c"
    assert state(home) == before


def test_the_servers_libraries_hold_no_file_function_that_could_go_round_the_mirror():
    text = """import gc, io, os, sys, types
real = [each.__wrapped__ for each in (io.open, os.open, os.unlink, os.rename, os.replace, os.mkdir)]
gc.unfreeze()
holders = [each for each in gc.get_referrers(*real) if each is not real]
holders = [h for h in holders if isinstance(h, dict) and "_real" not in h and "__name__" in h]
assert not holders, [h["__name__"] for h in holders]"""
    write({"mine.py": text})
    assert launch(Request(Script(Path("mine.py")))).traceback == ""


NAMES = st.sampled_from(["a", "b", "d", "d/a", "d/e", "d/e/b"])
DEEDS = {
    "write": lambda p, q: Path(p).write_text(q[-1]),
    "append": lambda p, q: (file := open(p, "a+"), file.write("+"), file.close())[1],  # noqa: SIM115
    "create": lambda p, q: open(p, "x").close(),
    "read": lambda p, q: Path(p).read_text(),
    "list": lambda p, q: sorted(os.listdir(p)),
    "mkdir": lambda p, q: os.makedirs(p),
    "remove": lambda p, q: os.remove(p),
    "rmdir": lambda p, q: os.rmdir(p),
    "rmtree": lambda p, q: shutil.rmtree(p),
    "replace": lambda p, q: os.replace(p, q),
    "copy": lambda p, q: bool(shutil.copy2(p, q)),
}


def carry_out(deeds, folder):
    seen = []
    for deed, one, other in deeds:
        try:
            seen.append(DEEDS[deed](os.path.join(folder, one), os.path.join(folder, other)))
        except OSError as error:
            seen.append(type(error))
    paths = sorted(Path(folder).rglob("*"))
    return seen, [(p.relative_to(folder), p.is_file() and p.read_text()) for p in paths]


@pytest.mark.slow
@settings(max_examples=300)
@given(st.lists(st.tuples(st.sampled_from(sorted(DEEDS)), NAMES, NAMES), max_size=6), st.booleans())
@example([("append", "d", "a"), ("rmtree", "d", "a")], False)
def test_a_script_sees_the_same_as_on_the_real_disk(deeds, is_near):
    for name in ("alone", "far/away/user", "near"):
        shutil.rmtree(name, ignore_errors=True)
        write({f"{name}/{file}": file for file in ("a", "d/a", "d/e/b")})
    write({"near/deep/er/mine.py": ""})
    shutil.move("near/deep", "deep")
    folder = Path("near" if is_near else "far/away/user").absolute()
    script = Script(
        Path("deep/er/mine.py"), folder=folder if is_near else Path("deep/er").absolute()
    )
    before = state(folder)
    with calling_into(script):
        seen = carry_out(deeds, folder)
    shutil.rmtree("deep")
    assert seen == carry_out(deeds, Path("alone").absolute())
    assert state(folder) == before


@pytest.mark.slow
def test_fit_keeps_a_hardware_file_that_is_not_its_own(command):
    body = "r.set_velocities([0, 1, 2], np.outer(np.sin([step / 15, step / 23]), [0.1, 0.1, 0.1]))"
    assert command("run", a_loop(body=body, steps=600), "--rough").code == 0
    write({"hardware.json": '{"lag": 0.2}', "hardware_fit.png": "mine"})
    assert "hardware.json as hardware.kept.json" in command("fit", "results/run").err
    assert "kept" not in command("fit", "results/run").err
    assert Path("hardware.kept.json").read_text() == '{"lag": 0.2}'
    assert Path("hardware_fit.kept.png").read_text() == "mine"


@pytest.fixture
def held(monkeypatch):
    """The names of files that can be neither removed nor replaced, as on Windows when open."""
    names = set()
    for method in ("unlink", "rename", "replace"):

        def refusing(path, *targets, real=getattr(Path, method), **named):  # noqa: B008
            if {Path(each).absolute() for each in (path, *targets)} & names:
                raise PermissionError(13, "in use", str(path))
            return real(path, *targets, **named)

        monkeypatch.setattr(Path, method, refusing)
    return names


@pytest.mark.slow
def test_an_open_result_and_the_new_one_both_stay(held, command):
    command("report", KEPT, "--out", "out")
    first = {path.name: path.read_bytes() for path in Path("out").glob("[a-z]*")}
    held.add(Path("out/trial1.csv").absolute())
    result = command("report", KEPT.with_name("format2_testbed.npy"), "--out", "out")
    assert (result.code, "trial1.new.csv" in result.err) == (0, True)
    assert Path("out/trial1.csv").read_bytes() == first["trial1.csv"]
    assert Path("out/trial1.new.csv").read_bytes() != first["trial1.csv"]
    assert Path("out/summary.json").read_bytes() != first["summary.json"]
    held.clear()
    assert command("report", KEPT, "--out", "out").err == ""
    assert {path.name for path in Path("out").glob("[a-z]*")} == first.keys()


def test_so_do_an_open_upload_and_the_new_one(held, command):
    assert command("bundle", a_loop(), "--no-preflight").code == 0
    before = {path.name: path.read_bytes() for path in Path("upload").iterdir()}
    held.add(Path("upload/main.py").absolute())
    assert "upload.new" in command("bundle", a_loop(steps=4), "--no-preflight").out
    assert {path.name: path.read_bytes() for path in Path("upload").iterdir()} == before
    assert Path("upload.new/main.py").read_bytes() == Path("mine.py").read_bytes()
