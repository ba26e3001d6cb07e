"""Verified controllers and structures from a plain description of a plant and its goals.

The names in `__all__` are the public API, which docs/python.md describes. Every module below is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from designer import namesakes

if TYPE_CHECKING:
    from designer.api.fits import lmi_ls, ns_sdls, sdls
    from designer.api.jobs import load, run
    from designer.api.loops import mixsyn
    from designer.api.matrix import (
        I,
        Matrix,
        Relation,
        block,
        combine,
        diag,
        entries,
        eye,
        inv,
        known,
        kron,
        logdet,
        max_eig,
        norm,
        ones,
        sym,
        trace,
        unknown,
        zeros,
    )
    from designer.api.problems import solve
    from designer.api.symbolic import Convexity, check, sylvester_terms
    from designer.api.sympy_bridge import from_sympy, to_sympy
    from designer.errors import InputError
    from designer.results.result import Result
    from solver.errors import ExpressionError

__version__ = "0.1.0"
__all__ = [
    "Convexity",
    "ExpressionError",
    "I",
    "InputError",
    "Matrix",
    "Relation",
    "Result",
    "block",
    "check",
    "combine",
    "diag",
    "entries",
    "eye",
    "from_sympy",
    "inv",
    "known",
    "kron",
    "lmi_ls",
    "load",
    "logdet",
    "max_eig",
    "mixsyn",
    "norm",
    "ns_sdls",
    "ones",
    "run",
    "sdls",
    "solve",
    "sylvester_terms",
    "sym",
    "to_sympy",
    "trace",
    "unknown",
    "zeros",
]
_HOMES = ("matrix", "jobs", "loops", "problems", "fits", "symbolic", "sympy_bridge")
namesakes.look_out()


def __getattr__(name: str) -> Any:
    """Imports on first use, so that the command line starts without numpy."""
    for home in _HOMES if name in __all__ else ():
        if hasattr(module := import_module(f"designer.api.{home}"), name):
            return getattr(module, name)
    raise AttributeError(f"module 'designer' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
