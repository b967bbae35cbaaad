import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from timescoring.annotations import Annotation
from timescoring.scoring import EventScoring

from ictalens.scoring.matching import match
from ictalens.scoring.summary import summarise
from ictalens.scoring.tally import Judged, Seizure, tally_recording
from ictalens.spans import Span, merge, subtract

SEIZURE = Seizure(Span(100, 160))
_SPANS = st.lists(st.tuples(st.integers(0, 3000), st.integers(1, 700)).map(lambda p: Span(p[0], sum(p))), max_size=6)


def figures(seizures, detections, *, complete=False, rules="overlap"):
    tally = tally_recording(seizures, detections, analysed_s=1800, complete=complete, rules=rules)
    return summarise({"P": [tally]}, detector=None, rules=rules).total


def mask(spans):
    seconds = np.arange(3800) + 0.5
    return np.logical_or.reduce([seconds < 0, *((seconds > start) & (seconds < end) for start, end in spans)])


@given(_SPANS, _SPANS)
def test_span_arithmetic_equals_that_of_masks(spans, holes):
    assert (mask(subtract(spans, holes)) == mask(spans) & ~mask(holes)).all()
    assert (mask(merge(spans)) == mask(spans)).all()


@given(_SPANS, _SPANS)
def test_szcore_counts_equal_timescoring_s(seizures, detections):
    theirs = EventScoring(Annotation(mask(seizures), 1), Annotation(mask(detections), 1))
    ours = match(seizures, detections, "szcore")
    found = sum(bool(hits) for _, hits in ours.seizures)
    assert (len(ours.seizures), found, len(ours.unmatched)) == (theirs.refTrue, theirs.tp, theirs.fp)


def test_confirming_detections_gives_counts_and_no_sensitivity():
    result = figures([SEIZURE], [Judged(Span(105, 150), 110, "seizure")])
    assert (result.seizures, result.detected, result.sensitivity) == (1, 1, None)


def test_an_unreviewed_detection_is_false_only_by_a_complete_list():
    detections = [Judged(Span(500, 510), 505), Judged(Span(900, 910), 905, "uninteresting", "chewing")]
    open_list, complete = figures([SEIZURE], detections), figures([SEIZURE], detections, complete=True)
    assert (open_list.false_per_hour, open_list.false_rate_is_lower_bound) == (2, True)
    assert (complete.false_per_hour, complete.false_rate_is_lower_bound, complete.sensitivity) == (4, False, 0)
    assert (complete.uninteresting, complete.causes, complete.unreviewed) == (1, {"chewing": 1}, 1)


@pytest.mark.parametrize("standing", ["unsure", "disputed"])
def test_a_doubt_is_neither_true_nor_false(standing):
    result = figures([], [Judged(Span(500, 510), 505, standing)], complete=True)
    assert (result.false_detections, result.unresolved, result.false_rate_is_lower_bound) == (0, 1, True)


def test_a_detection_that_was_judged_false_finds_no_seizure():
    result = figures([SEIZURE], [Judged(Span(90, 105), 95, "uninteresting", "chewing")], complete=True)
    assert (result.sensitivity, result.false_detections, result.causes) == (0, 1, {"chewing": 1})


def test_one_seizure_is_one_however_many_marks_and_detections_touch_it():
    result = figures([SEIZURE, Seizure(Span(110, 170))], [Judged(Span(105, 120), 112), Judged(Span(140, 200), 145)])
    assert (result.seizures, result.detected, result.false_detections, result.latency_mean_s) == (1, 1, 0, 12)


@pytest.mark.parametrize(
    ("seizure", "alarm_s", "early"),
    [(Seizure(Span(100, 160), onset_is_known=False), 110, 0), (SEIZURE, None, 0), (SEIZURE, 95, 1)],
    ids=["inherited onset", "retrospective", "early alarm"],
)
def test_a_delay_needs_a_marked_onset_and_a_later_alarm(seizure, alarm_s, early):
    result = figures([seizure], [Judged(Span(90, 150), alarm_s)])
    assert (result.detected, result.latency_mean_s, result.early_alarms) == (1, None, early)


@pytest.mark.parametrize(("rules", "sensitivity"), [("overlap", 1 / 4), ("szcore", 1 / 2)])
def test_szcore_averages_over_patients_where_overlap_pools(rules, sensitivity):
    missed = [Seizure(Span(start, start + 10)) for start in (100, 500, 900)]
    tallies = {
        "A": [tally_recording([SEIZURE], [Judged(SEIZURE.span, 105)], analysed_s=1800, complete=True, rules=rules)],
        "B": [tally_recording(missed, [], analysed_s=1800, complete=True, rules=rules)],
    }
    assert summarise(tallies, detector=None, rules=rules).total.sensitivity == sensitivity
