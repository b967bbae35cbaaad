import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage
from timescoring.annotations import Annotation
from timescoring.scoring import EventScoring, SampleScoring

from ictalens.scoring.matching import match
from ictalens.scoring.summary import Basis, summarise
from ictalens.scoring.tally import Case, ReviewedDetection, Scored, Seizure, Source, score_case, tally_recording
from ictalens.spans import Span, merge, subtract

SEIZURE = Seizure(Span(100, 160))
_SPANS = st.lists(st.tuples(st.integers(0, 3000), st.integers(1, 700)).map(lambda p: Span(p[0], sum(p))), max_size=6)


def figures(seizures, detections, *, complete=False, rules="overlap", length_s=1800):
    case = Case(Source("P", "R"), seizures, detections, [Span(0, length_s)], complete)
    return summarise([score_case(case, rules)], Basis(None, rules)).total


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
    assert len(ours.seizures) == theirs.refTrue
    assert found == theirs.tp
    assert len(ours.unmatched) == theirs.fp


def random_spans(random):
    """Apart and in order, in hundredths of a second, with gaps and lengths that often fall on the rules' limits."""
    steps = [
        random.choice([30, 60, 90, 300, 600, 0.04]) if random.random() < 0.3 else random.integers(1, 40_000) / 100
        for _ in range(2 * random.integers(7))
    ]
    return [Span(*pair) for pair in np.cumsum(steps).round(2).reshape(-1, 2).tolist()]


def test_every_szcore_figure_equals_timescoring_s_on_seeded_random_cases():
    random, length_s = np.random.default_rng(0), 7500
    for _ in range(500):
        seizures, detections = random_spans(random), random_spans(random)
        judged = [ReviewedDetection(span, None) for span in detections]
        ours = figures([*map(Seizure, seizures)], judged, complete=True, rules="szcore", length_s=length_s)
        annotations = [Annotation([*map(tuple, each)], 10, 10 * length_s) for each in (seizures, detections)]
        events, samples = EventScoring(*annotations), SampleScoring(*annotations)
        assert ours.seizures == events.refTrue
        assert ours.detected == events.tp
        assert ours.false_detections == events.fp
        assert ours.seconds.true_positive == samples.tp
        assert ours.seconds.false_positive == samples.fp
        rates = [ours.sensitivity, ours.precision, ours.f1, ours.false_per_day]
        rates += [ours.seconds.sensitivity, ours.seconds.selectivity]
        theirs = [
            events.sensitivity,
            events.precision,
            events.f1,
            events.fpRate,
            samples.sensitivity,
            samples.precision,
        ]
        np.testing.assert_allclose(np.array(rates, float), theirs)


@given(_SPANS, _SPANS)
def test_overlap_counts_equal_those_of_masks(seizures, detections):
    ictal, flagged = mask(seizures), mask(detections)
    labels, count = ndimage.label(ictal)
    ours = figures(
        [*map(Seizure, seizures)], [ReviewedDetection(each, None) for each in detections], complete=True, length_s=3800
    )
    assert ours.seizures == count
    assert ours.detected == len(set(labels[ictal & flagged]))
    assert ours.false_detections == sum(not (mask([each]) & ictal).any() for each in detections)
    assert ours.seconds.accuracy == pytest.approx((ictal == flagged).mean())
    assert ours.seconds.specificity == pytest.approx((~flagged[~ictal]).mean())


def test_a_span_taken_from_a_detection_is_no_truth_for_its_seconds():
    inherited = Seizure(Span(500, 600), onset_is_known=False)
    detections = [ReviewedDetection(Span(130, 170), 135), ReviewedDetection(inherited.span, 505, "seizure")]
    seconds = figures([SEIZURE, inherited], detections, complete=True).seconds
    assert seconds.sensitivity == 30 / 60
    assert seconds.selectivity == 30 / 40
    assert seconds.seizures_left_out == 1
    assert seconds.true_negative == 1800 - 70 - 100
    assert figures([SEIZURE], detections).seconds.accuracy is None


def test_under_szcore_a_long_seizure_has_one_delay_and_a_confirmed_detection_s_spare_piece_is_false():
    result = figures(
        [Seizure(Span(100, 500))], [ReviewedDetection(Span(110, 1000), 112, "seizure")], complete=True, rules="szcore"
    )
    assert result.seizures == 2
    assert result.detected == 2
    assert result.delays_s == [12]
    assert result.false_detections == 1


def test_under_szcore_a_false_detection_joined_to_an_unreviewed_one_is_undecided():
    detections = [
        ReviewedDetection(Span(500, 510), 505, "uninteresting", "chewing"),
        ReviewedDetection(Span(550, 560), 555),
    ]
    result = figures([], detections, rules="szcore")
    assert result.false_detections == 0
    assert result.undecided == 1
    assert result.causes == {}
    assert figures([], detections, complete=True, rules="szcore").causes == {"chewing": 1}


def test_a_seizure_found_only_by_a_doubted_detection_is_said_to_be():
    result = figures([SEIZURE], [ReviewedDetection(Span(105, 150), 110, "disputed")], complete=True)
    assert result.detected == 1
    assert result.detected_in_doubt == 1
    assert result.unresolved == 1


def test_confirming_detections_gives_counts_and_no_sensitivity():
    result = figures([SEIZURE], [ReviewedDetection(Span(105, 150), 110, "seizure")])
    assert result.seizures == 1
    assert result.detected == 1
    assert result.sensitivity is None


def test_an_unreviewed_detection_is_false_only_by_a_complete_list():
    detections = [
        ReviewedDetection(Span(500, 510), 505),
        ReviewedDetection(Span(900, 910), 905, "uninteresting", "chewing"),
    ]
    open_list, complete = figures([SEIZURE], detections), figures([SEIZURE], detections, complete=True)
    assert open_list.false_per_hour == 2
    assert open_list.false_rate_is_lower_bound is True
    assert complete.false_per_hour == 4
    assert complete.false_rate_is_lower_bound is False
    assert complete.sensitivity == 0
    assert complete.uninteresting == 1
    assert complete.causes == {"chewing": 1}
    assert complete.unreviewed == 1


@pytest.mark.parametrize("standing", ["unsure", "disputed"])
def test_a_doubt_is_neither_true_nor_false(standing):
    result = figures([], [ReviewedDetection(Span(500, 510), 505, standing)], complete=True)
    assert result.false_detections == 0
    assert result.unresolved == 1
    assert result.false_rate_is_lower_bound is True


def test_a_detection_that_was_judged_false_finds_no_seizure():
    result = figures([SEIZURE], [ReviewedDetection(Span(90, 105), 95, "uninteresting", "chewing")], complete=True)
    assert result.sensitivity == 0
    assert result.false_detections == 1
    assert result.causes == {"chewing": 1}


def test_one_seizure_is_one_however_many_marks_and_detections_touch_it():
    result = figures(
        [SEIZURE, Seizure(Span(110, 170))],
        [ReviewedDetection(Span(105, 120), 112), ReviewedDetection(Span(140, 200), 145)],
    )
    assert result.seizures == 1
    assert result.detected == 1
    assert result.false_detections == 0
    assert result.latency_mean_s == 12


@pytest.mark.parametrize(
    ("seizure", "alarm_s", "early"),
    [(Seizure(Span(100, 160), onset_is_known=False), 110, 0), (SEIZURE, None, 0), (SEIZURE, 95, 1)],
    ids=["inherited onset", "retrospective", "early alarm"],
)
def test_a_delay_needs_a_marked_onset_and_a_later_alarm(seizure, alarm_s, early):
    result = figures([seizure], [ReviewedDetection(Span(90, 150), alarm_s)])
    assert result.detected == 1
    assert result.latency_mean_s is None
    assert result.early_alarms == early


@pytest.mark.parametrize(("rules", "sensitivity"), [("overlap", 1 / 4), ("szcore", 1 / 2)])
def test_szcore_averages_over_patients_where_overlap_pools(rules, sensitivity):
    missed = [Seizure(Span(start, start + 10)) for start in (100, 500, 900)]
    tallies = {
        "A": [
            tally_recording(
                [SEIZURE], [ReviewedDetection(SEIZURE.span, 105)], analysed_s=1800, complete=True, rules=rules
            )
        ],
        "B": [tally_recording(missed, [], analysed_s=1800, complete=True, rules=rules)],
    }
    counted = [Scored(Source(patient, "R"), tally) for patient, (tally,) in tallies.items()]
    assert summarise(counted, Basis(None, rules)).total.sensitivity == sensitivity
