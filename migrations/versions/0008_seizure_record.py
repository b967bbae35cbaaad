"""What the seizure record needs: who placed each part of a seizure, imports, corrections, sequence numbers."""

import hashlib
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0008"
down_revision = "0007"

ID = sa.String(26).with_variant(sa.String(26, collation="C"), "postgresql")
JSON = sa.JSON(none_as_null=True)
SOURCES = ("onset_source", "end_source", "channels_source")
SAME_TIME_S = 0.0075
#: The column that each table's `sequence` counts within.
NUMBERED = {"runs": "recording_id", "recording_changes": "recording_id", "patient_models": "patient_id"}


def upgrade() -> None:
    if op.get_bind().dialect.name == "postgresql":
        sort_ids_by_byte()
    for table, owner in NUMBERED.items():
        add_sequence(table, owner)
    add_columns_and_tables()
    fill_sources()
    fill_imports()
    fill_misfilings()
    op.execute(
        "INSERT INTO upgrade_checks (id, created_at, recording_id) SELECT id, created_at, id FROM recordings "
        "WHERE id IN (SELECT recording_id FROM events JOIN event_revisions ON event_id = events.id "
        "WHERE event_revisions.kind = 'seizure')"
    )
    # Detections that a rerun had hidden wait for review again.
    op.execute(
        "UPDATE recordings SET backlog = 'unsorted' WHERE id IN "
        "(SELECT recording_id FROM runs WHERE status = 'done' GROUP BY recording_id, detector HAVING count(*) > 1)"
    )


def sort_ids_by_byte() -> None:
    for (_, table), columns in sa.inspect(op.get_bind()).get_multi_columns().items():
        ids = [column["name"] for column in columns if getattr(column["type"], "length", None) == 26]
        if changes := ", ".join(f'ALTER COLUMN "{name}" TYPE varchar(26) COLLATE "C"' for name in ids):
            op.execute(f'ALTER TABLE "{table}" {changes}')


def add_sequence(table: str, owner: str) -> None:
    op.add_column(table, sa.Column("sequence", sa.Integer()))
    op.execute(
        f"UPDATE {table} SET sequence = numbered.number FROM "
        f"(SELECT id, row_number() OVER (PARTITION BY {owner} ORDER BY id) AS number FROM {table}) AS numbered "
        f"WHERE numbered.id = {table}.id"
    )
    with op.batch_alter_table(table) as batch:
        batch.alter_column("sequence", nullable=False)
        batch.create_unique_constraint(f"uq_{table}_{owner}_sequence", [owner, "sequence"])


def create_table(name: str, *columns: Any) -> None:
    """Create a table whose rows each belong to a recording."""
    op.create_table(
        name,
        sa.Column("id", ID, nullable=False),
        sa.Column("created_at", sa.DateTime(), nullable=False),
        sa.Column("recording_id", ID, nullable=False),
        sa.PrimaryKeyConstraint("id", name=f"pk_{name}"),
        sa.ForeignKeyConstraint(["recording_id"], ["recordings.id"], f"fk_{name}_recording_id", ondelete="CASCADE"),
        *columns,
    )


def add_columns_and_tables() -> None:
    with op.batch_alter_table("runs") as batch:
        batch.add_column(sa.Column("dropped_by", ID))
        batch.create_foreign_key("fk_runs_dropped_by", "users", ["dropped_by"], ["id"])
    with op.batch_alter_table("events") as batch:
        batch.drop_column("onset_is_known")  # it follows from onset_source
        for name in SOURCES:
            batch.add_column(sa.Column(name, sa.Text(), server_default="list", nullable=False))
        for name in ("from_verdict", "withdrawn_by_reviewer"):
            batch.add_column(sa.Column(name, sa.Boolean(), server_default=sa.false(), nullable=False))
        batch.add_column(sa.Column("withdraws_verdicts", JSON))
    create_table("upgrade_checks")
    create_table(
        "misfilings",
        sa.Column("patient_id", ID, nullable=False),
        sa.ForeignKeyConstraint(["patient_id"], ["patients.id"], "fk_misfilings_patient_id", ondelete="CASCADE"),
        sa.UniqueConstraint("recording_id", "patient_id", name="uq_misfilings_recording_id_patient_id"),
    )
    op.create_index("ix_misfilings_patient_id", "misfilings", ["patient_id"])
    create_table(
        "list_imports",
        sa.Column("sequence", sa.Integer(), nullable=False),
        sa.Column("user_id", ID),
        sa.Column("file_name", sa.Text(), nullable=False),
        sa.Column("digest", sa.Text(), nullable=False),
        sa.Column("event_ids", JSON, nullable=False),
        sa.Column("seizure_ids", JSON, nullable=False),
        sa.Column("completeness", sa.Text()),
        sa.Column("taken_back", sa.Boolean(), nullable=False),
        sa.Column("withdrawn_ids", JSON, nullable=False),
        sa.ForeignKeyConstraint(["user_id"], ["users.id"], "fk_list_imports_user_id"),
        sa.UniqueConstraint("recording_id", "digest", name="uq_list_imports_recording_id_digest"),
    )


def reflected(name: str) -> sa.TableClause:
    columns = sa.inspect(op.get_bind()).get_columns(name)
    return sa.table(
        name, *(sa.column(c["name"], JSON if isinstance(c["type"], sa.JSON) else c["type"]) for c in columns)
    )


def rows(query: Any) -> Sequence[Any]:
    return op.get_bind().execute(query).all()


def fill_sources() -> None:
    """Work out, from each seizure event's history, who placed its onset, its end and its channels."""
    events, revisions = reflected("events"), reflected("event_revisions")
    # A role may have changed since, and a reviewer's work must not lose its standing by that.
    reviewers = {
        user_id
        for (user_id,) in rows(
            sa.text(
                "SELECT id FROM users WHERE role IN ('reviewer', 'admin') "
                "UNION SELECT user_id FROM reviews UNION SELECT user_id FROM signatures"
            )
        )
    }
    confirmations = defaultdict(list)
    for row in rows(
        sa.text(
            "SELECT event_id, sequence, onset_s, duration_s FROM reviews "
            "JOIN detections ON detections.id = detection_id WHERE event_id IS NOT NULL ORDER BY sequence"
        )
    ):
        confirmations[row.event_id].append(row)
    once_seizures = sa.select(revisions.c.event_id).where(revisions.c.kind == "seizure").correlate(None)
    histories = sa.select(revisions).where(revisions.c.event_id.in_(once_seizures))
    for event_id, group in groupby(rows(histories.order_by("event_id", "revision")), lambda row: row.event_id):
        history = list(group)
        for row, sources in zip(history, replay(history, reviewers), strict=True):
            by_reviewer = row.user_id in reviewers
            added = sources | {
                "withdrawn_by_reviewer": row.withdrawn and by_reviewer,
                "withdraws_verdicts": left_behind(row, sources, confirmations[event_id], by_reviewer=by_reviewer),
            }
            op.execute(revisions.update().filter_by(id=row.id).values(provenance=(row.provenance or {}) | added))
        op.execute(events.update().filter_by(id=event_id).values(from_verdict=origin(history[0]) == "verdict", **added))


def origin(row: Any) -> str:
    return str((row.provenance or {}).get("source", "person"))


def replay(history: Sequence[Any], reviewers: set[str]) -> Iterator[dict[str, Any]]:
    """Yield the sources of an event's parts at each of its revisions."""
    known: dict[tuple[Any, ...], dict[str, Any]] = {}
    sources: dict[str, Any] = {}
    for before, row in zip([None, *history], history, strict=False):
        author = "reviewer" if row.user_id in reviewers else "technologist"
        state = (row.kind, row.onset_s, row.duration_s, tuple(row.channels), origin(row))
        if state in known:  # restored, or changed in its text alone
            sources = known[state]
        elif before is None:
            sources = dict.fromkeys(SOURCES, {"verdict": "detector", "person": author}.get(origin(row), "list"))
        elif before.kind != row.kind:
            sources = dict.fromkeys(SOURCES, author)
        else:
            sources = sources | dict.fromkeys(parts_moved(before, row, sources), author)
        known[state] = sources
        yield sources


def parts_moved(before: Any, row: Any, sources: dict[str, Any]) -> Iterator[str]:
    if set(before.channels) != set(row.channels):
        yield "channels_source"
    if origin(row) == "verdict":  # it was following its detections
        return
    if before.onset_s != row.onset_s:
        yield "onset_source"
    end_s = before.onset_s + before.duration_s
    # Giving a new onset alone used to drag the detector's end along.
    was_dragged = sources["end_source"] == "detector" and before.duration_s == row.duration_s and row.onset_s < end_s
    if not was_dragged and not math.isclose(end_s, row.onset_s + row.duration_s, abs_tol=SAME_TIME_S):
        yield "end_source"


def left_behind(row: Any, sources: dict[str, Any], confirmations: Sequence[Any], *, by_reviewer: bool) -> Any:
    """Return the numbers of the verdicts whose seizure a reviewer had withdrawn, or moved away from, at a revision."""
    if row.withdrawn or row.kind != "seizure":
        is_gone = by_reviewer
    else:
        end_s = row.onset_s + row.duration_s
        is_near = any(c.onset_s <= end_s and row.onset_s <= c.onset_s + c.duration_s for c in confirmations)
        is_gone = not is_near and row.duration_s > 0 and sources["onset_source"] == sources["end_source"] == "reviewer"
    return ([confirmation.sequence for confirmation in confirmations] or None) if is_gone else None


def fill_imports() -> None:
    """Take all that was imported into a recording for one list, since its lists were not told apart."""
    events, recordings, changes = reflected("events"), reflected("recordings"), reflected("recording_changes")
    imported = defaultdict(list)
    columns = sa.select(events.c.id, events.c.recording_id, events.c.created_at, events.c.import_key)
    for event in rows(columns.where(events.c.source == "import").order_by("id")):
        imported[event.recording_id].append(event)
    completions = rows(sa.select(changes).where(changes.c.field == "complete"))
    once_complete = {change.recording_id for change in completions if change._mapping["values"]["after"] == "list"}
    imports = reflected("list_imports")
    for recording in rows(sa.select(recordings.c.id, recordings.c.created_at, recordings.c.complete)):
        listed = imported.get(recording.id, [])
        if not listed and recording.complete != "list":
            continue
        revoked = "revoked" if recording.id in once_complete else None
        entry = {
            "id": hashlib.sha256(f"import {recording.id}".encode()).hexdigest()[:26],
            "created_at": (listed[0] if listed else recording).created_at,
            "recording_id": recording.id,
            "sequence": 1,
            "file_name": "Earlier lists",
            "digest": hashlib.sha256("\n".join(sorted({event.import_key for event in listed})).encode()).hexdigest(),
            "event_ids": [event.id for event in listed],
            "seizure_ids": [event.id for event in listed if event.import_key.startswith("seizure ")],
            "completeness": "claimed" if recording.complete == "list" else revoked,
            "taken_back": False,
            "withdrawn_ids": [],
        }
        op.execute(imports.insert().values(entry))


def fill_misfilings() -> None:
    changes, misfilings = reflected("recording_changes"), reflected("misfilings")
    patient_ids = {patient_id for (patient_id,) in rows(sa.text("SELECT id FROM patients"))}
    moves = {}
    for move in rows(sa.select(changes).where(changes.c.field == "patient_id").order_by("sequence")):
        moves[move.recording_id, move._mapping["values"]["before"]] = move
        moves.pop((move.recording_id, move._mapping["values"]["after"]), None)
    for (recording_id, patient_id), move in moves.items():
        if patient_id in patient_ids:
            row_id = hashlib.sha256(f"misfiling {move.id}".encode()).hexdigest()[:26]
            about = {"recording_id": recording_id, "patient_id": patient_id}
            op.execute(misfilings.insert().values(id=row_id, created_at=move.created_at, **about))
