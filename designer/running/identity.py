"""Which designer this is, so that answers from another are never mixed with its own."""

import hashlib
from functools import cache
from pathlib import Path

import designer

_PACKAGES = ("designer", "plants", "solver")  # those that decide an answer


def identity() -> str:
    """The version, and a digest of the code: two checkouts may differ under one version."""
    return f"{designer.__version__} ({_digest()})"


@cache
def _digest() -> str:
    root, digest = Path(designer.__file__).parents[1], hashlib.sha256()
    for name in sorted(path.relative_to(root).as_posix() for one in _PACKAGES for path in (root / one).rglob("*.py")):
        digest.update((root / name).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:8]
