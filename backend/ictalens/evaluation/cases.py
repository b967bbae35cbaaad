"""From rows to the cases of `ictalens.scoring`: three queries, however many recordings there are."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from sqlalchemy import select

from ictalens.core.installation import Transaction
from ictalens.evaluation.bulk import rows_for_each
from ictalens.evaluation.selection import Pick
from ictalens.review.settlements import Settlement
from ictalens.review.tables import Event, Review
from ictalens.runs.tables import Detection
from ictalens.scoring.opinions import Opinion, Opinions, standing
from ictalens.scoring.tally import Case, Judged, Seizure, Source, declared_background
from ictalens.spans import Span


class Known(NamedTuple):
    """What people have said about one recording."""

    opinions: Opinions
    seizures: list[Seizure]
    disputed_seizures: int


class Raised(NamedTuple):
    """A detection before it is judged. One at another threshold has no id."""

    span: Span
    alarm_s: float | None
    id: str | None = None


def opinions_on(db: Transaction, recording_ids: Sequence[str]) -> Iterator[Opinions]:
    given = (Review.sequence, Review.user_id, Review.verdict, Review.cause, Settlement.id, Review.event_id)
    query = (
        select(*given, Review.detection_id, Detection.run_id, Detection.onset_s, Detection.duration_s)
        .select_from(Review)
        .join(Detection, Detection.id == Review.detection_id)
        .outerjoin(Settlement, Settlement.review_id == Review.id)
    )
    for rows in rows_for_each(db, recording_ids, Review.recording_id, query):
        yield Opinions(
            Opinion(number, reader, verdict, cause, bool(mark), detection, run, Span(onset, onset + length), event)
            for number, reader, verdict, cause, mark, event, detection, run, onset, length, _ in rows
        )


def known_about(db: Transaction, recording_ids: Sequence[str]) -> Iterator[Known]:
    """A seizure that rests on verdicts alone counts while one of them stands, and gives way to a marked one."""
    query = select(Event.id, Event.source, Event.onset_s, Event.duration_s, Event.onset_is_known)
    events = rows_for_each(
        db, recording_ids, Event.recording_id, query.where(Event.kind == "seizure", ~Event.withdrawn)
    )
    for opinions, rows in zip(opinions_on(db, recording_ids), events, strict=True):
        marked, confirmed = [], {}
        for id_, source, onset_s, duration_s, onset_is_known, _ in rows:
            seizure = Seizure(Span(onset_s, onset_s + duration_s), onset_is_known)
            if source == "verdict":
                confirmed[id_] = seizure
            else:
                marked.append(seizure)
        seizures, disputed = list(marked), 0
        for id_, seizure in confirmed.items():
            if not any(seizure.span.overlaps(each.span) for each in marked):
                standings = opinions.behind(id_)
                if "seizure" in standings:
                    seizures.append(seizure)
                else:
                    disputed += not standings.isdisjoint(("disputed", "unsure"))
        yield Known(opinions, seizures, disputed)


def detections_of(db: Transaction, run_ids: Sequence[str]) -> Iterator[list[Raised]]:
    query = select(Detection.id, Detection.onset_s, Detection.duration_s, Detection.alarm_s)
    for rows in rows_for_each(db, run_ids, Detection.run_id, query):
        yield [Raised(Span(onset_s, onset_s + length_s), alarm_s, id_) for id_, onset_s, length_s, alarm_s, _ in rows]


def case_of(pick: Pick, known: Known, detections: Sequence[Raised]) -> Case:
    recording, run = pick
    on = known.opinions.on
    return Case(
        source=Source(recording.patient, recording.id, recording.day, run.id),
        seizures=known.seizures,
        detections=[
            Judged(span, alarm_s, *standing(on(span, id_, id_ and run.id)), id_) for span, alarm_s, id_ in detections
        ],
        analysed=[Span(*each) for each in run.analysed],
        complete=recording.complete,
        declared=declared_background(run.params),
        disputed_seizures=known.disputed_seizures,
    )


def cases_of(db: Transaction, picks: Sequence[Pick]) -> Iterator[Case]:
    known = known_about(db, [pick.recording.id for pick in picks])
    for pick, said, raised in zip(picks, known, detections_of(db, [pick.run.id for pick in picks]), strict=True):
        yield case_of(pick, said, raised)
