"""Whose a row is. It follows from the foreign keys, so a new table is audited and erased without being listed."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from functools import cache
from typing import NamedTuple

from sqlalchemy import ForeignKey, literal, select, union_all

from ictalens.core.installation import Transaction
from ictalens.core.tables import Table

PATIENTS, RECORDINGS = "patients", "recordings"
_IDS_AT_ONCE = 500


class Subject(NamedTuple):
    patient_id: str | None = None
    recording_id: str | None = None


class Link(NamedTuple):
    """A row's table, and the next row on the way to its patient."""

    table: str
    parent_id: str | None


def is_binding(key: ForeignKey) -> bool:
    """Whether a row cannot outlive the one that this key names. Any other key is a mere reference."""
    return not key.parent.nullable or key.ondelete == "CASCADE"


def patients_tables() -> Mapping[str, ForeignKey | None]:
    """Every table whose rows are some patient's, with the key that leads to that patient soonest."""
    return _patients_tables(len(Table.metadata.tables))


@cache
def _patients_tables(_tables_declared: int) -> dict[str, ForeignKey | None]:
    keys = [key for table in Table.metadata.tables.values() for key in table.foreign_keys if is_binding(key)]
    keys.sort(key=lambda key: (bool(key.parent.nullable), key.target_fullname != f"{RECORDINGS}.id", key.parent.name))
    found: dict[str, ForeignKey | None] = {PATIENTS: None}
    while nearest := [key for key in keys if _parent_of(key) in found and key.parent.table.name not in found]:
        for key in nearest:
            found.setdefault(key.parent.table.name, key)
    return found


def _parent_of(key: ForeignKey) -> str:
    return key.target_fullname.partition(".")[0]


def in_batches(ids: Collection[str]) -> Iterator[list[str]]:
    ordered = sorted(ids)
    return (ordered[first : first + _IDS_AT_ONCE] for first in range(0, len(ordered), _IDS_AT_ONCE))


class Lineage:
    """Rows and their parents, as far as they are known."""

    def __init__(self) -> None:
        self.links: dict[str, Link] = {}

    def note(self, row: Table) -> bool:
        """Whether it is a patient's. Costs no query."""
        tables, name = patients_tables(), row.__tablename__
        if name in tables and "id" in (loaded := vars(row)):
            key = tables[name]
            self.links[loaded["id"]] = Link(name, loaded.get(key.parent.name) if key else None)
        return name in tables

    def complete(self, db: Transaction, also: Collection[str] = ()) -> None:
        """Read the parents that are missing, and those of `also`, which may be ids of anything or nothing."""
        tables = patients_tables()
        self._read(db, tables, set(also) - self.links.keys())
        asked: set[str] = set()
        while True:
            missing = defaultdict(set)
            for name, parent_id in set(self.links.values()):
                if parent_id and parent_id not in self.links and parent_id not in asked and (key := tables[name]):
                    missing[_parent_of(key)].add(parent_id)
            if not missing:
                return
            for name, ids in missing.items():
                asked |= ids
                self._read(db, [name], ids)

    def _read(self, db: Transaction, names: Iterable[str], ids: Collection[str]) -> None:
        for batch in in_batches(ids):
            queries = []
            for name in names:
                table, key = Table.metadata.tables[name], patients_tables()[name]
                parent = key.parent if key else table.c.id
                queries.append(select(table.c.id, literal(name), parent).where(table.c.id.in_(batch)))
            for row_id, name, parent_id in db.execute(union_all(*queries)):
                self.links[row_id] = Link(name, None if name == PATIENTS else parent_id)

    def subject_of(self, row_id: str | None) -> Subject | None:
        recording_id = None
        while row_id and (link := self.links.get(row_id)):
            if link.table == PATIENTS:
                return Subject(row_id, recording_id)
            if link.table == RECORDINGS:
                recording_id = row_id
            row_id = link.parent_id
        return None

    def patient_ids(self) -> set[str]:
        return {row_id for row_id, link in self.links.items() if link.table == PATIENTS}
