"""What Ruff can tell of a file: whether Python 3.10 can read it, and NumPy 2 has its names."""

import json
import re
import subprocess
import sys
import warnings
from typing import Any

from workbench.upload.source import Source

# Ruff's parser knows every version's grammar, where Python's knows none newer than its own.
_RUFF = (
    "ruff check --isolated --no-cache --ignore-noqa --target-version py310 "
    "--select E9,NPY001,NPY201 --output-format json -"
)
_KEPT_IN_2_2 = ("in1d", "row_stack", "trapz")  # the listed version has them, but later ones do not

Line = tuple[int, str]  # a line's number, and what is wrong with it


def complaints(code: bytes) -> list[dict[str, Any]]:
    """As Ruff reports them."""
    text = code.decode("utf-8-sig", errors="replace")
    ruff = [sys.executable, "-m", *_RUFF.split()]
    return list(json.loads(subprocess.run(ruff, input=text.encode(), capture_output=True).stdout))


def syntax_error(code: bytes, found: list[dict[str, Any]]) -> Line | None:
    """The first error that would keep `code` from starting, given the complaints `found` in it."""
    for each in (each for each in found if "on Python 3.10" in each["message"]):
        return each["location"]["row"], f"not Python 3.10 ({each['message']}); rewrite it"
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            compile(code, "", "exec", dont_inherit=True)
    except (SyntaxError, ValueError) as error:
        reason = getattr(error, "msg", error)
        line = getattr(error, "lineno", 1) or 1
        return line, f"syntax error ({reason}); mend it"
    return None


def numpy_names(source: Source, found: list[dict[str, Any]]) -> tuple[list[Line], list[Line]]:
    """The names that the testbed's NumPy no longer has, and those that are on their way out."""
    gone, going = [], []
    for each in (each for each in found if str(each["code"]).startswith("NPY")):
        line, words = each["location"]["row"], each["message"].replace("`", "").rstrip(".")
        name = re.findall(r"np\.(\w+)", words)[0]
        is_guarded = any(n.lineno == line and source.is_guarded(n, name) for n, _ in source.names)
        is_put_back = any(bound.endswith(f".{name}") for bound in source.bindings)  # np.int = int
        if not (is_guarded or is_put_back):
            text = words.replace("will be removed in NumPy 2.0", "is gone from the testbed's NumPy")
            if name in _KEPT_IN_2_2:
                going.append((line, words))
            else:
                gone.append((line, text))
    return gone, going
