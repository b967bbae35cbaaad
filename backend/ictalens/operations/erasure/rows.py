"""Deleting a patient's rows from every table, by way of the foreign keys."""

from collections.abc import Collection, Mapping
from graphlib import TopologicalSorter

from sqlalchemy import ColumnElement, ForeignKey, Select, delete, or_, select, update

from ictalens.access.audit.ownership import is_binding, patients_tables
from ictalens.core.installation import Transaction
from ictalens.core.tables import Table


def _binding_keys(name: str) -> list[ForeignKey]:
    """Return the foreign keys by which a table's rows depend on a patient's rows in another table."""
    keys = Table.metadata.tables[name].foreign_keys
    return [key for key in keys if is_binding(key) and key.column.table.name in patients_tables().keys() - {name}]


def delete_with_dependants(db: Transaction, roots: Mapping[str, Collection[str]]) -> None:
    """Delete the rows in `roots` (ids by table name), and every row that cannot outlive them.

    Rows that merely refer to a deleted row are kept, with that reference set to null.
    """
    tables = Table.metadata.tables
    parents = {name: {key.column.table.name for key in _binding_keys(name)} for name in patients_tables()}
    parents_first = list(TopologicalSorter(parents).static_order())
    # For each table, the condition that selects its rows to delete.
    to_delete: dict[str, ColumnElement[bool]] = {}

    def deleted_parents(key: ForeignKey) -> Select[str]:
        """Return a subquery for the rows to be deleted from the table that this key refers to."""
        return select(key.column).where(to_delete[key.column.table.name]).correlate(None)

    for name in parents_first:
        reasons = [key.parent.in_(deleted_parents(key)) for key in _binding_keys(name)]
        if name in roots:
            reasons.append(tables[name].c.id.in_(roots[name]))
        to_delete[name] = or_(*reasons)
    for name in reversed(parents_first):
        # A worker locks its job's row before storing a result. Locking the row here waits for a worker that is doing
        # so, and one that comes later finds no job.
        if "claim" in tables[name].c:
            db.execute(select(tables[name].c.id).where(to_delete[name]).with_for_update())
    for table in tables.values():
        for key in table.foreign_keys:
            if not is_binding(key) and key.column.table.name in to_delete:
                db.execute(update(table).where(key.parent.in_(deleted_parents(key))).values({key.parent: None}))
    for name in reversed(parents_first):
        db.execute(delete(tables[name]).where(to_delete[name]))
