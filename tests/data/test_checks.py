import numpy as np
import pytest

from harness import Tikhonov, cross_validate, encode
from harness.data.checks import check_class_counts, check_for_method
from harness.data.simulate import simulate_session
from harness.errors import InputError
from harness.method import Method
from tests.data.cases import RANK_DEFICIENT
from tests.data.recordings import HANDS, altered, epochs_of, load, small


def test_a_clean_session_has_no_warning():
    assert check_for_method(small(), Method(tikhonov=0)) == []


def test_offsets_and_unequal_gains_are_not_rank_deficiency():
    data = small().data * np.array([[1e4], [1], [1], [0.1]]) + 1e5
    assert check_for_method(altered(data=data), Method(tikhonov=0)) == []


@pytest.mark.parametrize(("build", "message"), RANK_DEFICIENT.values(), ids=RANK_DEFICIENT)
def test_rank_deficiency_warns_with_a_tikhonov_term_and_stops_without(build, message):
    session = build()
    (warning,) = check_for_method(session, Method())
    assert message in warning
    assert message in check_for_method(session, Method(tikhonov=0, estimator="lwf"))[0]
    with pytest.raises(InputError, match="--tikhonov") as refusal:
        check_for_method(session, Method(tikhonov=0))
    assert message in str(refusal.value)


def test_lags_and_rate_count_towards_the_rank():
    assert check_for_method(small(), Method(lags=31)) == []
    (warning,) = check_for_method(small(), Method(lags=16, rate="1/2", band=(8, 30)))
    assert "64 samples for 68 rows" in warning


@pytest.mark.parametrize(
    ("method", "message"),
    [
        ({"band": (8, 64)}, "below half of that, 64 Hz, not at 64 Hz"),
        ({"rate": "1/2"}, "resamples it to 64 Hz.* 32 Hz"),
        ({"lags": 127}, "128 samples.* --lags 126 or fewer"),
    ],
)
def test_a_method_that_does_not_fit_the_session_is_refused(method, message):
    with pytest.raises(InputError, match=message):
        check_for_method(small(), Method(**method))


def test_matrices_past_the_limit_are_refused():
    with pytest.raises(InputError, match="size 2,112; the limit is 2,048"):
        check_for_method(simulate_session(channels=64, trials=1), Method(lags=32))


def test_a_recording_too_short_to_filter_or_to_reject_is_refused():
    def first(samples):
        return altered(data=small().data[:, :samples], onsets=[1], labels=[0], length=20)

    with pytest.raises(InputError, match=r"27 samples.* more than 27"):
        check_for_method(first(27), Method())
    with pytest.raises(InputError, match="too short for rejection"):
        check_for_method(first(30), Method(reject=1))


def test_a_tikhonov_term_that_swamps_the_signal_is_flagged():
    assert "may swamp" in check_for_method(small(), Method(tikhonov=1e4))[0]


def test_a_filter_that_outlasts_the_padding_of_epochs_is_flagged():
    session = load((epochs_of(), small().labels), sfreq=128)
    assert check_for_method(session, Method()) == []
    assert "reaches the next" in check_for_method(session, Method(band=(0.1, 30)))[0]


def test_class_counts():
    labels = np.repeat([0, 1], [9, 5])
    check_class_counts(labels, HANDS, 5, name="Lab")
    with pytest.raises(InputError, match=r"Lab .*\(9 left_hand, 5 right_hand\).* --folds 5"):
        check_class_counts(labels, HANDS, 6, name="Lab")


def test_class_counts_after_rejection():
    expected = r"0 of 16 trials \(0 left_hand, 0 right_hand; before it, 8 left_hand, 8 .* --reject"
    with pytest.raises(InputError, match=expected):
        check_class_counts(np.array([]), HANDS, 8, name="Lab", before_rejection=small().labels)


def test_volts_do_not_pass_through_encode_and_tikhonov():
    how = {"labels": small().labels, "conditioners": [Tikhonov()], "folds": 4}
    with pytest.raises(InputError, match="microvolts"):
        cross_validate(encode(1e-6 * epochs_of()), **how)
    with pytest.warns(UserWarning, match="swamp"):
        Tikhonov(1e9).fit(encode(epochs_of()))


def test_a_band_means_the_same_however_it_is_given():
    for usual in ({}, {"band": None}, {"band": Method.band}):
        assert (Method(**usual).band, Method(paradigm="p300", **usual).band) == ((8, 32), (1, 24))
    for given in ((8.0, 32.0), Method().band, "8,32"):
        assert Method(paradigm="p300", band=given).band == (8, 32)
