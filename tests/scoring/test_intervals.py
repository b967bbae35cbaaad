from collections import Counter
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.metrics import cohen_kappa_score
from statsmodels.stats.proportion import confint_proportions_2indep, proportion_confint
from statsmodels.stats.rates import confint_poisson
from statsmodels.stats.weightstats import DescrStatsW

from ictalens.scoring.agreement import agreement_of
from ictalens.scoring.figures import Figures, figures_of
from ictalens.scoring.formatting import value_text
from ictalens.scoring.seconds import Seconds
from ictalens.scoring.tally import Tally

COUNTS = st.integers(0, 500)


def figures(*tallies, rules="overlap"):
    return Figures(**figures_of(tallies, rules))


def wilson(hits, count):
    return proportion_confint(hits, count, method="wilson")


@given(COUNTS, COUNTS, st.integers(1, 500), st.floats(0.01, 10_000))
def test_intervals_equal_statsmodels(found, false, missed, hours):
    counts = {"detected": found, "false_detections": false + 1, "complete_false": false + 1}
    result = figures(
        Tally(analysed_s=3600 * hours, complete_seizures=found + missed, complete_detected=found, **counts)
    )
    assert result.sensitivity_interval == pytest.approx(wilson(found, found + missed))
    assert result.precision_interval == pytest.approx(wilson(found, found + false + 1))
    assert result.false_per_hour_interval == pytest.approx(confint_poisson(false + 1, hours, method="exact-c"))
    assert result.false_per_day_interval == pytest.approx(confint_poisson(false + 1, hours / 24, method="exact-c"))


def test_no_false_detection_in_a_short_time_proves_little():
    assert figures(Tally(analysed_s=3600)).false_per_hour_interval == pytest.approx((0, -np.log(0.025)))


def test_an_interval_allows_for_undecided_detections_going_either_way():
    result = figures(Tally(analysed_s=7200, detected=4, false_detections=3, undecided=5))
    low, high = (confint_poisson(count, 2, method="exact-c") for count in (3, 8))
    assert result.false_per_hour_interval == pytest.approx((low[0], high[1]))
    assert result.precision_interval == pytest.approx((wilson(4, 12)[0], wilson(9, 12)[1]))


def test_the_interval_of_f1_covers_the_true_value_about_95_times_in_100():
    shares, covered = (0.5, 0.2, 0.3), 0
    for found, missed, false in np.random.default_rng(0).multinomial(30, shares, 1000).tolist():
        low, high = figures(
            Tally(complete_seizures=found + missed, complete_detected=found, complete_false=false)
        ).f1_interval
        covered += low <= 2 * 0.5 / (2 * 0.5 + 0.2 + 0.3) <= high
    assert 930 <= covered <= 975


def test_the_interval_of_a_mean_over_two_patients_is_newcombe_s():
    patients = Tally(complete_seizures=10, complete_detected=9), Tally(complete_seizures=4, complete_detected=1)
    # The mean of 9/10 and 1/4 is half of 1 + 9/10 − 3/4.
    difference = np.array(confint_proportions_2indep(9, 10, 3, 4, method="newcomb"))
    assert figures(*patients, rules="szcore").sensitivity_interval == pytest.approx((1 + difference) / 2)


def test_the_seconds_of_one_seizure_are_one_observation():
    seconds = figures(Tally(seconds=Seconds(150, 0, 50, 7000, seizures=4, detections=3))).seconds
    assert seconds.sensitivity_interval == pytest.approx(wilson(3, 4))
    assert seconds.selectivity_interval == pytest.approx(wilson(3, 3))
    assert seconds.accuracy_interval == pytest.approx(wilson(7150 / 60, 120))


def test_the_mean_delay_has_student_s_interval():
    delays_s = [18.59, 22.58, 25.48, 4.06, 31.78]
    result = figures(Tally(delays_s=[*delays_s, -12.53]))
    assert result.latency_mean_s_interval == pytest.approx(DescrStatsW(np.array(delays_s)).tconfint_mean())
    assert result.latency_sd_s == pytest.approx(np.std(delays_s, ddof=1))


@given(st.lists(st.tuples(st.sampled_from("abc"), st.sampled_from("abc")), min_size=1))
def test_kappa_equals_scikit_learn_s(pairs):
    kappa = agreement_of([Counter(pairs)]).verdicts
    if len({verdict for pair in pairs for verdict in pair}) == 1:
        assert kappa.kappa is None
        assert kappa.agreement == 1
    else:
        assert kappa.kappa == pytest.approx(cohen_kappa_score(*zip(*pairs, strict=True)))


def test_full_agreement_on_a_few_detections_is_no_proof_and_pairs_are_pooled_by_their_size():
    few = Counter({("a", "a"): 2, ("b", "b"): 2})
    assert agreement_of([few]).verdicts.kappa_interval == pytest.approx((2 * wilson(4, 4)[0] - 1, 1))
    # 4 + 3 of 12 agree, and chance gives 2 + (4 × 7 + 4 × 1) / 8 of them.
    many = Counter({("a", "a"): 3, ("a", "b"): 1, ("b", "a"): 4})
    assert agreement_of([few, many]).verdicts.kappa == pytest.approx((7 - 6) / (12 - 6))


@pytest.mark.parametrize(
    ("name", "value", "text"),
    [
        ("sensitivity", 0.998, "99%"),
        ("sensitivity", 1, "100%"),
        ("false_per_hour", 0.004, "0.004"),
        ("f1", 0.997, "0.99"),
    ],
)
def test_rounding_never_makes_a_figure_perfect(name, value, text):
    flags = {"false_rate_is_lower_bound": False, "f1_is_lower_bound": False}
    assert value_text(SimpleNamespace(**{name: value}, **flags), name) == text
