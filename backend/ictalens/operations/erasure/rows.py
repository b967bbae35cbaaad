"""Deleting a patient's rows from every table, by way of the foreign keys."""

from collections.abc import Collection, Mapping
from graphlib import TopologicalSorter

from sqlalchemy import ColumnElement, ForeignKey, Select, delete, or_, select, update

from ictalens.access.audit.ownership import is_binding, patients_tables
from ictalens.core.installation import Transaction
from ictalens.core.tables import Table


def _binding_keys(name: str) -> list[ForeignKey]:
    keys = Table.metadata.tables[name].foreign_keys
    return [key for key in keys if is_binding(key) and key.column.table.name in patients_tables().keys() - {name}]


def delete_with_dependants(db: Transaction, roots: Mapping[str, Collection[str]]) -> None:
    """These rows, by table, and all that cannot outlive them. Rows that merely refer to one lose the reference."""
    tables = Table.metadata.tables
    parents = {name: {key.column.table.name for key in _binding_keys(name)} for name in patients_tables()}
    parents_first = list(TopologicalSorter(parents).static_order())
    doomed: dict[str, ColumnElement[bool]] = {}

    def named_by(key: ForeignKey) -> Select[str]:
        return select(key.column).where(doomed[key.column.table.name]).correlate(None)

    for name in parents_first:
        reasons = [key.parent.in_(named_by(key)) for key in _binding_keys(name)]
        if name in roots:
            reasons.append(tables[name].c.id.in_(roots[name]))
        doomed[name] = or_(*reasons)
    for name in reversed(parents_first):
        # A worker locks its job's row, then adds to it. So it is waited for now, and finds no job afterwards.
        if "claim" in tables[name].c:
            db.execute(select(tables[name].c.id).where(doomed[name]).with_for_update())
    for table in tables.values():
        for key in table.foreign_keys:
            if not is_binding(key) and key.column.table.name in doomed:
                db.execute(update(table).where(key.parent.in_(named_by(key))).values({key.parent: None}))
    for name in reversed(parents_first):
        db.execute(delete(tables[name]).where(doomed[name]))
