"""Finding which patient a row belongs to.

Ownership follows from the foreign keys, so a new table is audited and erased without being listed anywhere.
"""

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
    """The patient, and perhaps the recording, that an audit entry is about."""

    patient_id: str | None = None
    recording_id: str | None = None


class Link(NamedTuple):
    """A row's table, and the next row on the way to its patient."""

    table: str
    parent_id: str | None


def is_binding(key: ForeignKey) -> bool:
    """Return whether a row cannot outlive the row that this foreign key names. Any other key is a mere reference."""
    return not key.parent.nullable or key.ondelete == "CASCADE"


def patients_tables() -> Mapping[str, ForeignKey | None]:
    """Return every table whose rows belong to a patient, with the foreign key on its shortest path to `patients`."""
    return _patients_tables(len(Table.metadata.tables))


@cache
def _patients_tables(_tables_declared: int) -> dict[str, ForeignKey | None]:
    """Search breadth first from `patients`, along binding foreign keys.

    The argument only renews the cache when more tables have been imported. Among equally short paths, a required key is
    preferred, and then one to `recordings`.
    """
    keys = [key for table in Table.metadata.tables.values() for key in table.foreign_keys if is_binding(key)]
    keys.sort(key=lambda key: (bool(key.parent.nullable), key.target_fullname != f"{RECORDINGS}.id", key.parent.name))
    owned: dict[str, ForeignKey | None] = {PATIENTS: None}
    while nearest := [key for key in keys if _parent_of(key) in owned and key.parent.table.name not in owned]:
        for key in nearest:
            owned.setdefault(key.parent.table.name, key)
    return owned


def _parent_of(key: ForeignKey) -> str:
    """Return the name of the table that a foreign key refers to."""
    return key.target_fullname.partition(".")[0]


def in_batches(ids: Collection[str]) -> Iterator[list[str]]:
    """Yield the ids in sorted batches that are small enough for an SQL `IN`."""
    ordered = sorted(ids)
    return (ordered[first : first + _IDS_AT_ONCE] for first in range(0, len(ordered), _IDS_AT_ONCE))


class Lineage:
    """The known links from rows to their parents, by which each row is traced to its patient."""

    def __init__(self) -> None:
        #: By the row's id.
        self.links: dict[str, Link] = {}

    def note(self, row: Table) -> bool:
        """Remember the parent of a loaded row, without a query, and return whether the row belongs to a patient."""
        tables, name = patients_tables(), row.__tablename__
        if name in tables and "id" in (loaded := vars(row)):
            key = tables[name]
            self.links[loaded["id"]] = Link(name, loaded.get(key.parent.name) if key else None)
        return name in tables

    def complete(self, db: Transaction, also: Collection[str] = ()) -> None:
        """Read from the database every link that is missing between the known rows and their patients.

        The ids in `also` are looked up too. They may be of any table, or of no row at all.
        """
        tables = patients_tables()
        self._read(db, tables, set(also) - self.links.keys())
        queried: set[str] = set()
        while True:
            missing = defaultdict(set)
            for name, parent_id in set(self.links.values()):
                if parent_id and parent_id not in self.links and parent_id not in queried and (key := tables[name]):
                    missing[_parent_of(key)].add(parent_id)
            if not missing:
                return
            for name, ids in missing.items():
                queried |= ids
                self._read(db, [name], ids)

    def _read(self, db: Transaction, table_names: Iterable[str], ids: Collection[str]) -> None:
        """Look for these ids in the named tables, and remember the link of each row that is found."""
        for batch in in_batches(ids):
            queries = []
            for name in table_names:
                table, key = Table.metadata.tables[name], patients_tables()[name]
                parent = key.parent if key else table.c.id
                queries.append(select(table.c.id, literal(name), parent).where(table.c.id.in_(batch)))
            for row_id, name, parent_id in db.execute(union_all(*queries)):
                self.links[row_id] = Link(name, None if name == PATIENTS else parent_id)

    def subject_of(self, row_id: str | None) -> Subject | None:
        """Return the patient and recording that a row belongs to, or None if the known links lead to no patient."""
        recording_id = None
        while row_id and (link := self.links.get(row_id)):
            if link.table == PATIENTS:
                return Subject(row_id, recording_id)
            if link.table == RECORDINGS:
                recording_id = row_id
            row_id = link.parent_id
        return None

    def patient_ids(self) -> set[str]:
        """Return the ids of all patients among the known rows."""
        return {row_id for row_id, link in self.links.items() if link.table == PATIENTS}
