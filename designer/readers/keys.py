"""Tables whose keys depend on their kind."""

from collections.abc import Sequence
from typing import Any

from designer.readers.source import Place
from designer.readers.tables import Table, refuse


def keys_of(kind: Any) -> list[str]:
    return [key for table in kind.keys for key in table.model_fields]


def refuse_foreign(table: Table, kind: Any, kinds: Sequence[Any], place: Place, reason: str) -> None:
    """The keys that belong only to other kinds."""
    foreign = dict.fromkeys(key for other in kinds for key in keys_of(other) if key not in keys_of(kind))
    refuse(table, tuple(foreign), place, reason)
