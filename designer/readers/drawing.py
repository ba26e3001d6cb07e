"""The [ellipsoid] table of a problem file: what its report draws."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from designer.errors import ReadError
from designer.files.matrices import MatrixReader
from designer.readers.schema import problem as schema
from designer.readers.source import Place
from designer.readers.tables import read
from plants.system import Array
from solver.algebra import Expr
from solver.algebra.operands import definite
from solver.algebra.parser import Parser
from solver.algebra.symmetry import symmetric_part
from solver.language.meaning import has_calls, meaning


@dataclass(frozen=True)
class Ellipsoid:
    """x' inv(shape) x ≤ 1, within |x| ≤ box, under dx/dt = dynamics x."""

    shape: Expr
    labels: tuple[str, ...]
    dynamics: Expr | None = None
    box: Array | None = None


def read_ellipsoid(raw: Any, parser_of: Callable[[str], Parser | None], place: Place) -> Ellipsoid | None:
    if raw is None or (table := read(schema.Ellipsoid, raw, place)) is None:
        return None

    def matrix(key: str, size: int | None = None) -> Expr | None:
        with (place / key).trying():
            if (text := getattr(table, key)) is not None and (parser := parser_of(text)):
                E = definite(parser.expression())
                if E.is_complex or has_calls(meaning(E)) or E.shape != (size or max(E.shape[0], 2),) * 2:
                    raise ReadError(
                        f"it must be a real square matrix of size {size or '2 or more'}, with no norm in it"
                    )
                if key == "shape":
                    symmetric_part(meaning(E))  # raises if it is not symmetric
                return E
        return None

    if (shape := matrix("shape")) is None:
        return None
    size, box = shape.shape[0], None
    with (place / "box").trying():
        if table.box is not None:
            box = MatrixReader(place.source.folder).constant(table.box).ravel()
            if len(box) != size or not (box > 0).all():
                raise ReadError(f"give {size} positive numbers: the limit on each coordinate's magnitude")
    if len(table.labels) not in (0, size):
        (place / "labels").error(f"give {size} labels, one for each coordinate")
    return Ellipsoid(shape, tuple(table.labels or (f"x{i + 1}" for i in range(size))), matrix("dynamics", size), box)
