"""Copies of a scenario with the user's functions, and all that those hold."""

import io
import pickle
import sys
from types import ModuleType
from typing import Any

import cloudpickle
import numpy as np
from numpy.lib.npyio import NpzFile

UNCOPYABLE = pickle.PicklingError, TypeError  # raised for a generator or an open file, say


def pickled(things: object) -> bytes:
    """`things` as bytes for `pickle.loads`."""
    buffer = io.BytesIO()
    _Pickler(buffer).dump(things)
    return buffer.getvalue()


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Also takes a law's module as it was for one cell, and the files that it has read."""

    def reducer_override(self, thing: object) -> Any:
        if isinstance(thing, ModuleType) and sys.modules.get(thing.__name__, thing) is not thing:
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
        return super().reducer_override(thing)


def _module(name: str) -> ModuleType:
    return ModuleType(name)
