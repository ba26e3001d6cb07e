"""The [solver] table."""

from dataclasses import fields

from designer.readers.schema import settings as schema
from designer.readers.source import Place
from solver.problem import Settings


def settings_of(table: schema.Solver, place: Place) -> Settings:
    for key in ("tolerance", "theta"):
        if getattr(table, key) >= 1:
            (place / key).error(f"it must lie between 0 and 1, not {getattr(table, key):g}")
    return Settings(**{field.name: getattr(table, field.name) for field in fields(Settings)})
