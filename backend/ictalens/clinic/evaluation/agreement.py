"""Agreement between readers.

A scope is a request's filters on recordings.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator

from pydantic import BaseModel, Field
from sqlalchemy import distinct, func, select

from ictalens.access.accounts.tables import User
from ictalens.clinic.evaluation.recordings import in_scope
from ictalens.clinic.evaluation.scope import Scope
from ictalens.clinic.review.record import review_indexes_of
from ictalens.clinic.review.tables import Review
from ictalens.core.bulk import ids_as_table
from ictalens.core.installation import Transaction
from ictalens.scoring.agreement import Agreement, Table, agreement_of, pairings
from ictalens.scoring.csv_rows import Row, flat
from ictalens.scoring.summary import Data


class Readers(BaseModel):
    """Agreement between readers: pooled, and for each pair."""

    data: Data
    total: Agreement
    pairs: list[Agreement] = Field(description="Each pair of readers who judged the same detections.")


def reader_names(db: Transaction) -> dict[str, str]:
    """Return every user's name, by their id."""
    return dict(db.execute(select(User.id, User.name)).all())


def agreement(db: Transaction, scope: Scope) -> Readers:
    """Return Cohen's kappa for each pair of readers, and pooled, over the detections of every detector and run."""
    recordings, data, _ = in_scope(db, scope)
    id_table = ids_as_table(db, [recording.id for recording in recordings])
    with_several_readers = db.scalars(
        select(Review.recording_id)
        .join(id_table, id_table.c.value == Review.recording_id)
        .group_by(Review.recording_id)
        .having(func.count(distinct(Review.user_id)) > 1)
    ).all()
    tables: dict[tuple[str, str], Table] = defaultdict(Counter)
    for reviews in review_indexes_of(db, with_several_readers):
        for first, second in pairings(reviews):
            tables[first.reader, second.reader][str(first.verdict), str(second.verdict)] += 1
    names = reader_names(db)
    pairs = [agreement_of([table], [names[reader] for reader in pair]) for pair, table in tables.items()]
    return Readers(
        data=data, total=agreement_of(list(tables.values())), pairs=sorted(pairs, key=lambda row: row.readers)
    )


def agreement_rows(readers: Readers) -> Iterator[Row]:
    """Yield the CSV rows of the agreement: the pooled total, then each pair."""
    for result in (readers.total, *readers.pairs):
        yield {"data": readers.data, "level": "pair" if result.readers else "total"} | flat(result)
