"""Copies of a scenario with the user's functions, and all that those hold."""

import io
import pickle
import sys
from types import ModuleType
from typing import Any

import cloudpickle
import numpy as np
from numpy.lib.npyio import NpzFile

UNCOPYABLE = pickle.PicklingError, TypeError  # raised for a generator or a lock, say

_FILES = io.TextIOWrapper, io.BufferedWriter


def pickled(things: object) -> bytes:
    """`things` as bytes for `pickle.loads`."""
    buffer = io.BytesIO()
    _Pickler(buffer).dump(things)
    return buffer.getvalue()


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Also takes a law's module as it was for one cell, and the files that it holds open."""

    def reducer_override(self, thing: object) -> Any:
        if isinstance(thing, ModuleType) and sys.modules.get(thing.__name__) is not thing:
            contents = {name: item for name, item in vars(thing).items() if name != "__builtins__"}
            return _module, (thing.__name__,), contents
        is_archive = isinstance(thing, NpzFile)
        if isinstance(thing, NpzFile) and thing.zip:  # what np.load gives keeps its file open
            archive = io.BytesIO()
            np.savez(archive, **dict[str, Any](thing))
            archive.seek(0)
            return np.load, (archive, None, thing.allow_pickle)
        if is_archive or (isinstance(thing, io.IOBase) and thing.closed):
            return type(None), ()  # the name that a `with` has left behind
        is_csv_writer = type(thing).__module__ == "_csv" and hasattr(thing, "writerow")
        if is_csv_writer or (isinstance(thing, _FILES) and thing.writable()):
            return _Discard, ()
        return super().reducer_override(thing)


class _Discard:
    """In place of a file that a law writes to. What a sweep's runs write is dropped anyway."""

    def write(self, *_: object) -> None:
        pass

    writelines = writerow = writerows = flush = close = write


def _module(name: str) -> ModuleType:
    return ModuleType(name)
