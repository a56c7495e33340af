"""Whether a file is Python that the testbed's 3.10 can read."""

import ast
import io
import re
import sys
import tokenize
import warnings

from workbench.upload.source import Found

# What Python 3.11 and 3.12 added, for when the Python at hand is too old to tell by parsing it.
_NEWER_SYNTAX = re.compile(
    r"""
      ^\s* except \s* \* \s* [\w(]                          # except* OSError:
    | ^\s* type \s+ \w+ (\[.+\])? \s* =                     # type Point = ...
    | ^\s* (async\s+)? (def|class) \s+ \w+ \[.+\] \s* [(:]  # def first[T](...)
    | [\w)\]] \[ ([^][]*,)? \s* \*\w [^][]* \]              # grid[*index]
    | \b [rR]?[fF][rR]? (?P<quote>["']) ((?!(?P=quote)).)*  # an f-string, whose braces hold ...
      \{ [^{}"']* ( (?P=quote) [^{}]*? (?P=quote)           # ... its own quotes,
                  | ["'] [^{}]* \\ [^{}]* ["'] )            # or a backslash
      [^{}]* \} .* (?P=quote)
    """,
    re.VERBOSE,
)


def error_in(code: bytes) -> tuple[int, str] | None:
    """The line and the cause of the first error that would keep `code` from starting."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            compile(code, "", "exec", dont_inherit=True)
    except (SyntaxError, ValueError) as error:
        reason, line = getattr(error, "msg", error), getattr(error, "lineno", 1) or 1
        text = b"".join(code.splitlines()[line - 1 : line]).decode(errors="replace")
        if sys.version_info < (3, 12) and _NEWER_SYNTAX.search(text):
            return line, _not_3_10("this syntax came later")
        return line, f"syntax error ({reason}); mend it"
    try:
        tree = ast.parse(code, feature_version=(3, 10))
    except SyntaxError as error:
        return error.lineno or 1, _not_3_10(error.msg)
    # The parser lets grid[*index] through even when it is asked for the grammar of 3.10.
    for index in (node.slice for node in ast.walk(tree) if isinstance(node, ast.Subscript)):
        if isinstance(index, ast.Tuple) and any(isinstance(x, ast.Starred) for x in index.elts):
            in_brackets = index.col_offset < index.elts[0].col_offset
            if not in_brackets and index.lineno == index.elts[0].lineno:
                return index.lineno, _not_3_10("a * in an index needs round brackets")
    return None


def _not_3_10(reason: str) -> str:
    return f"not Python 3.10 ({reason}); rewrite it"


def newer_f_strings(code: bytes) -> Found:
    """Python 3.12 parses these even when it is asked for the grammar of 3.10."""
    quotes: list[str] = []
    for token in tokenize.tokenize(io.BytesIO(code).readline):
        kind = tokenize.tok_name[token.type]
        reused = kind in ("STRING", "FSTRING_START") and any(q in token.string for q in quotes)
        escaped = kind == "STRING" and "\\" in token.string
        if quotes and (reused or escaped or (kind == "NL" and len(quotes[-1]) == 1)):
            yield token.start[0], "this f-string needs Python 3.12; compute its value beforehand"
        if kind == "FSTRING_START":
            quotes.append(token.string.lstrip("fFrR"))
        elif kind == "FSTRING_END":
            quotes.pop()
