"""Whether a file is Python that the testbed's 3.10 can read."""

import json
import subprocess
import sys
import warnings

# Ruff's parser knows every version's grammar, where Python's knows none newer than its own.
_RUFF = "ruff check --isolated --no-cache --target-version py310 --select E9 --output-format json -"


def error_in(code: bytes) -> tuple[int, str] | None:
    """The line and the cause of the first error that would keep `code` from starting."""
    text = code.decode("utf-8-sig", errors="replace")
    ruff = [sys.executable, "-m", *_RUFF.split()]
    found = json.loads(subprocess.run(ruff, input=text.encode(), stdout=subprocess.PIPE).stdout)
    if found and "on Python 3.10" in (message := found[0]["message"]):
        return found[0]["location"]["row"], f"not Python 3.10 ({message}); rewrite it"
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            compile(code, "", "exec", dont_inherit=True)
    except (SyntaxError, ValueError) as error:
        reason = getattr(error, "msg", error)
        line = getattr(error, "lineno", 1) or 1
        return line, f"syntax error ({reason}); mend it"
    return None
