"""What must hold of the seizures for any marks and detections at all."""

from itertools import pairwise

from hypothesis import given, settings
from hypothesis import strategies as st

from ictalens.clinic.review.seizures import ConfirmedDetection, Mark, chains_of, find_seizures
from ictalens.spans import Span, subtract

SPANS = st.builds(
    lambda onset, length: Span(5 * onset, 5 * (onset + length)), st.integers(0, 60), st.sampled_from([0, 1, 3, 8, 30])
)
DETECTIONS = st.lists(
    SPANS.filter(lambda span: span.duration_s).map(lambda span: ConfirmedDetection(span, (), "")), max_size=4
)
SOURCES = st.sampled_from(["reviewer", "list", "technologist", "detector"])
MARKS = st.lists(st.builds(Mark, st.uuids().map(str), SPANS, SOURCES, SOURCES), max_size=5)
THOROUGH = settings(max_examples=500)


def spans_of(marks, detections):
    return [seizure.span for seizure in find_seizures(marks, chains_of(detections))]


@THOROUGH
@given(MARKS, DETECTIONS)
def test_no_two_seizures_touch_and_none_ends_before_it_begins(marks, detections):
    spans = spans_of(marks, detections)
    assert all(span.duration_s >= 0 for span in spans)
    assert all(first.end_s < second.start_s for first, second in pairwise(spans))


@THOROUGH
@given(MARKS, DETECTIONS)
def test_the_order_of_marks_and_detections_makes_no_difference(marks, detections):
    assert spans_of(marks[::-1], detections[::-1]) == spans_of(marks, detections)


@THOROUGH
@given(MARKS, DETECTIONS, SPANS)
def test_a_technologist_s_mark_takes_no_second_from_what_others_established(marks, detections, span):
    others = [mark for mark in marks if not mark.lacks_authority]
    with_mark = spans_of([*others, Mark("new", span, "technologist", "technologist")], detections)
    assert subtract(spans_of(others, detections), with_mark) == []
