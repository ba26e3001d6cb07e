"""NCSDP: Newton methods on matrix inequalities as written, whose unknowns are whole matrices."""
