"""The share of mutmut's mutants that the tests kill, in a seeded sample from all uploaded code.

That is every module of `controllers` and `utils` that mutmut can parse; mutants of text are left
out. The whole suite for each would take days, so there are two stages, in copies of the project:

1. Each mutant meets a few seconds of the quick tests that reach its line, by a run under coverage.
2. Those that are left are all planted at once, and meet the whole suite. A test that fails is then
   run with ever fewer of them, and kills one only if it fails with that one alone.

One mutant may hide another in the second stage, so the share is a lower bound.
It needs POSIX, and `pip install coverage mutmut==2.5.1`.

    python benchmarks/mutants.py [--count 200] [--seed 0] [--only 3,17] [--reach FILE] [--jobs 2]
"""

import argparse
import json
import os
import random
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from difflib import SequenceMatcher
from functools import partial
from importlib import import_module
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

os.environ |= {"OPENBLAS_NUM_THREADS": "1", "MPLBACKEND": "Agg"}

import coverage
import mutmut
import pytest
from parso import ParserSyntaxError

ROOT = Path(__file__).parents[1]
PACKAGES = ("controllers", "utils")
BUDGET = 8  # s of tests in the first stage, by their times under coverage
ENDLESS = 200  # s; a mutant under which a few tests take longer has made a loop endless
QUIET = ["-q", "--tb=no", "--assert=plain", "-p", "no:cacheprovider"]


class Mutant(NamedTuple):
    number: int
    file: str
    line: int  # from 0
    edits: list  # each a first line, the line after the last, and what replaces them


def sample(count, seed):
    pool = []
    for path in sorted(path for package in PACKAGES for path in (ROOT / package).rglob("*.py")):
        source = path.read_text(encoding="utf-8")
        try:
            found = mutmut.list_mutations(mutmut.Context(source=source))
        except ParserSyntaxError:  # mutmut's parser lacks some of Python 3.10, such as `match`
            print(f"{path.relative_to(ROOT)} is left out, since mutmut cannot parse it", flush=True)
            continue
        pool += [(path.relative_to(ROOT).as_posix(), source, which) for which in found]
    random.Random(seed).shuffle(pool)
    drawn = []
    for file, source, which in pool:
        text = mutmut.mutate(mutmut.Context(source=source, mutation_id=which))[0]
        if "XX" not in text:
            changes = SequenceMatcher(None, source.split("\n"), text.split("\n")).get_opcodes()
            edits = [(a, b, text.split("\n")[c:d]) for tag, a, b, c, d in changes if tag != "equal"]
            drawn.append(Mutant(len(drawn), file, which.line_number, edits))
        if len(drawn) == count:
            return drawn


def new_copy(folder):
    """This process's copy, in `folder`, of the files that git tracks."""
    copy = Path(folder, str(os.getpid()))
    if not copy.exists():
        tracked = subprocess.check_output(["git", "ls-files"], cwd=ROOT, text=True)
        for file in tracked.splitlines():
            (copy / file).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / file, copy / file)
    return copy


@contextmanager
def planted(copy, mutants):
    files = {mutant.file for mutant in mutants}

    def write(file, text):
        (copy / file).write_text(text, encoding="utf-8")
        for stale in (copy / file).parent.glob(f"__pycache__/{Path(file).stem}.*.pyc"):
            stale.unlink()

    for file in files:
        lines = (ROOT / file).read_text(encoding="utf-8").split("\n")
        edits = [edit for mutant in mutants if mutant.file == file for edit in mutant.edits]
        for first, end, new in sorted(edits, reverse=True):
            lines[first:end] = new + [""] * (end - first - len(new))
        write(file, "\n".join(lines))
    yield
    for file in files:
        write(file, (ROOT / file).read_text(encoding="utf-8"))


def in_a_fork(copy, work):
    """The exit status of `work`, in a fork that has the libraries but nothing of the project."""
    if not (child := os.fork()):
        os.chdir(copy)
        sys.path.insert(0, str(copy))
        os.environ["PYTHONPATH"] = str(copy)
        for stream in (1, 2):
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
        os._exit(work())
    return os.waitpid(child, 0)[1]


def trace(copy, file):
    """Write each passing test's seconds, and the lines that it reaches, to a JSON `file`."""
    tracer = coverage.Coverage(data_file=None, source=[str(copy / name) for name in PACKAGES])
    seconds, failed = {}, set()

    class Plugin:
        @pytest.hookimpl(wrapper=True)
        def pytest_runtest_protocol(self, item):
            tracer.switch_context(item.nodeid)
            began = time.perf_counter()
            yield
            seconds[item.nodeid] = time.perf_counter() - began
            return True

        def pytest_runtest_logreport(self, report):
            failed.update([report.nodeid] * report.failed)

    tracer.start()
    pytest.main(["-q", "-m", "not slow"], [Plugin()])
    tracer.stop()
    data, lines = tracer.get_data(), {}
    for path in data.measured_files():
        by_line = data.contexts_by_lineno(path).items()
        lines[Path(path).relative_to(copy).as_posix()] = {
            line: [test for test in tests if test and test not in failed] for line, tests in by_line
        }
    file.write_text(json.dumps({"seconds": seconds, "lines": lines}))
    return 0


def chosen(reach, name, line):
    """The tests for a mutant of this line (from 1), the likeliest for their time first."""
    by_line, seconds = reach["lines"].get(name, {}), reach["seconds"]
    breadth = {}  # how many lines of the file each test reaches
    for tests in by_line.values():
        for test in tests:
            breadth[test] = breadth.get(test, 0) + 1
    # A constant's line runs only on import, so any test of its file may notice it.
    tests = by_line.get(str(line)) or list(breadth)
    stem = Path(name).stem.removesuffix("s")

    def price(test):
        is_aimed = stem in test.partition("::")[0] or "pinned" in test
        return (seconds[test] + 0.05) / breadth[test] ** 2 / (10 if is_aimed else 1)

    found, spent = [], 0.0
    for test in sorted(tests, key=price):
        if (spent := spent + seconds[test]) > BUDGET and found:
            break
        found.append(test)
    return found


def passes(copy, mutants, tests):
    def work():
        signal.alarm(ENDLESS)
        return pytest.main(["-x", *QUIET, *tests])

    with planted(copy, mutants):
        return not tests or in_a_fork(copy, work) == 0


def survives_its_own_tests(folder, mutant_and_tests):
    mutant, tests = mutant_and_tests
    return passes(new_copy(folder), [mutant], tests)


def failing(copy, mutants, jobs):
    """The tests of the whole suite that fail with all these `mutants` planted."""
    command = [sys.executable, "-m", "pytest", *QUIET, "-rfE", "-n", str(jobs)]
    variables = os.environ | {"PYTHONPATH": str(copy), "COLUMNS": "1000"}
    with planted(copy, mutants):
        ran = subprocess.run(command, cwd=copy, env=variables, capture_output=True, text=True)
    return re.findall(r"^(?:FAILED|ERROR) (\S+::.*?)(?: - .*)?$", ran.stdout, re.M)


def killed_by(folder, suspects_of_tests):
    """The mutants that these failing tests kill, each found by halving its test's suspects."""
    copy, killed = new_copy(folder), []
    for test, suspects in suspects_of_tests:
        while suspects := [mutant for mutant in suspects if mutant not in killed]:
            if passes(copy, suspects, [test]):
                break
            left = suspects
            while len(left) > 1:
                half = left[: len(left) // 2]
                left = left[len(half) :] if passes(copy, half, [test]) else half
            if passes(copy, left, [test]) or not passes(copy, [], [test]):
                break  # it takes two mutants together, or the test fails without any
            killed += left
            print(f"{left[0].number} is killed by {test}", flush=True)
    return killed


def suspects(reach, test, mutants):
    """Those whose line the `test` reaches, and all of which that is not known."""
    is_traced = test in reach["seconds"]

    def may_be_seen(mutant):
        tests = reach["lines"].get(mutant.file, {}).get(str(mutant.line + 1))
        return not (is_traced and tests) or test in tests

    return list(filter(may_be_seen, mutants))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", help="the numbers of the mutants to try")
    parser.add_argument("--reach", type=Path, help="keeps the coverage run, for the same code")
    parser.add_argument("--jobs", type=int, default=2)
    options = parser.parse_args()
    for library in ("scipy.stats", "scipy.integrate", "matplotlib.pyplot", "control", "hypothesis"):
        import_module(library)
    tried = sample(options.count, options.seed)
    tried = [m for m in tried if options.only is None or str(m.number) in options.only.split(",")]
    with tempfile.TemporaryDirectory() as folder, get_context("fork").Pool(options.jobs) as pool:
        copy, file = new_copy(folder), (options.reach or Path(folder, "reach.json")).resolve()
        if not file.exists():
            in_a_fork(copy, lambda: trace(copy, file))
        reach = json.loads(file.read_text())
        assert reach["seconds"], "no test ran in the copy, so no mutant could be killed"
        work = [(mutant, chosen(reach, mutant.file, mutant.line + 1)) for mutant in tried]
        assert passes(copy, [], work[0][1])  # or every mutant would count as killed
        found = pool.map(partial(survives_its_own_tests, folder), work, chunksize=1)
        alive = [mutant for mutant, survives in zip(tried, found, strict=True) if survives]
        print(f"after the first stage: {[mutant.number for mutant in alive]}", flush=True)

        tests = sorted(failing(copy, alive, options.jobs))
        print(f"with all of those, {len(tests)} tests fail: {tests}", flush=True)
        work = [(test, suspects(reach, test, alive)) for test in tests]
        size = -(-len(work) // options.jobs) or 1
        shares = [work[first : first + size] for first in range(0, len(work), size)]
        killed = [m for some in pool.map(partial(killed_by, folder), shares) for m in some]
    alive = [mutant for mutant in alive if mutant not in killed]
    for number, name, line, edits in alive:
        print(f"{number} survives, {name}:{line + 1}: {' '.join(' '.join(edits[0][2]).split())}")
    print(f"{len(tried) - len(alive)} of {len(tried)} killed (target 90%)")
    return int(len(alive) > len(tried) / 10)


if __name__ == "__main__":
    sys.exit(main())
