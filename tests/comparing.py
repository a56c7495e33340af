"""Comparing two summaries, number by number."""

import math


def differences(first, second, share, least=0.0, where=""):
    """Where two nests of dicts and lists differ, but for the names of their records.

    Numbers may differ by `share` of their size, or by `least`.
    """
    if isinstance(first, dict) and isinstance(second, dict) and first.keys() == second.keys():
        keys = [key for key in first if key != "record"]
    elif isinstance(first, list) and isinstance(second, list) and len(first) == len(second):
        keys = range(len(first))
    elif isinstance(first, float) and isinstance(second, float):
        close = math.isclose(first, second, rel_tol=share, abs_tol=least)
        return [] if close else [(where, first, second)]
    else:
        return [] if first == second else [(where, first, second)]
    return [
        found
        for key in keys
        for found in differences(first[key], second[key], share, least, f"{where}/{key}")
    ]
