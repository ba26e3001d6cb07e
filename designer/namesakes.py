"""Lets a program have a `solver`, `plants` or `reports` of its own beside ours.

Those three packages lie next to `designer`, and Python knows one module by each name. If the program's comes first,
ours is loaded as `designer.solver`, say, and the imports in our own modules lead there. The program's is never run or
replaced. Without such a namesake, nothing here has any effect.
"""

import builtins
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from typing import Any

_PACKAGES = ("plants", "reports", "solver")
_ROOT = Path(__file__).parents[1]


def look_out() -> None:
    sys.meta_path.insert(0, _Finder())


def _is_taken(name: str) -> bool:
    if name in sys.modules:
        origin = getattr(sys.modules[name], "__file__", None)
    else:
        origin = spec.origin if (spec := find_spec(name)) else None
    ours = _ROOT / name / "__init__.py"
    return ours.is_file() and (origin is None or Path(origin).resolve() != ours.resolve())


class _Finder:
    """It decides when the first of designer's modules is needed, and withdraws if no name is taken."""

    def __init__(self) -> None:
        self._taken: set[str] | None = None

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        package, _, rest = name.partition(".")
        if package != "designer" or rest in ("", "__main__"):
            return None
        if self._taken is None:
            self._taken = set(filter(_is_taken, _PACKAGES))
        if not self._taken:
            sys.meta_path = [finder for finder in sys.meta_path if finder is not self]  # the old list is being read
            return None
        spec = PathFinder.find_spec(name, [str(_ROOT)] if rest in self._taken else path)
        if spec is not None and isinstance(spec.loader, SourceFileLoader):
            spec.loader = _Loader(name, spec.loader.path, self._taken)
        return spec


class _Loader(SourceFileLoader):
    """Gives one of our modules an `import` statement of its own."""

    def __init__(self, name: str, path: str, taken: set[str]) -> None:
        super().__init__(name, path)
        self._taken = taken

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__builtins__"] = vars(builtins) | {"__import__": self._import}
        super().exec_module(module)

    def _import(self, name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0) -> Any:
        package = name.partition(".")[0]
        if level or package not in self._taken:
            return builtins.__import__(name, globals, locals, fromlist, level)
        module = builtins.__import__(f"designer.{name}", globals, locals, fromlist)
        return module if fromlist else sys.modules[f"designer.{package}"]
