"""What a launched script gets when it imports: what Python would give it, but for our testbed."""

import sys
from collections.abc import Callable
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import ModuleType
from typing import Any

from controllers.checks import InputError
from workbench.scripts.finding import PACKAGES, renaming


class Importer:
    """A finder for `sys.meta_path`.

    The launcher has loaded modules that the script may have its own of, such as `utils`. They are
    set aside, and come back when the script turns out to mean them.
    """

    def __init__(
        self, home: Path, on_rps: Callable[[ModuleType], None], *, as_uploaded: bool
    ) -> None:
        """The script is in the folder `home`. `on_rps` gets rps.robotarium once that is loaded."""
        self._on_rps = on_rps
        self._as_uploaded = as_uploaded
        beside = {path.stem for path in home.glob("*.py")} - {"__main__", *sys.builtin_module_names}
        self._aside: dict[str, dict[str, ModuleType]] = {}
        for name in list(sys.modules):
            if (top := name.partition(".")[0]) in beside or top in PACKAGES:
                self._aside.setdefault(top, {})[name] = sys.modules.pop(name)

    def put_back(self) -> None:
        """All that was set aside, once the script has ended."""
        for modules in self._aside.values():
            sys.modules.update(modules)

    def find_spec(self, name: str, path: Any = None, _: Any = None) -> ModuleSpec | None:
        if name == "rps.robotarium":
            return self._with_our_testbed(PathFinder.find_spec(name, path))
        if name not in self._aside or self._users_own(name):
            return None
        if self._as_uploaded and name in PACKAGES:
            raise ModuleNotFoundError(f"No module named {name!r}", name=name)
        if name == "utils" and (own := self._users_own("controllers")):
            raise InputError(f"{own} hides the package controllers: {renaming('controllers')}")
        return ModuleSpec(name, self)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        """Python takes whatever this leaves in `sys.modules`."""
        sys.modules.update(self._aside[module.__name__])

    def _users_own(self, name: str) -> str | None:
        """The file that Python would import under this `name`, if it is not the one set aside."""
        spec = PathFinder.find_spec(name)
        loaded = getattr(self._aside[name][name], "__file__", None)
        if spec is None or spec.origin is None or loaded is None:
            return None
        return None if Path(spec.origin).resolve() == Path(loaded).resolve() else spec.origin

    def _with_our_testbed(self, spec: Any) -> ModuleSpec | None:
        if spec:
            load = spec.loader.exec_module

            def exec_module(module: ModuleType) -> None:
                load(module)
                self._on_rps(module)

            spec.loader.exec_module = exec_module
        return spec  # type: ignore[no-any-return]
