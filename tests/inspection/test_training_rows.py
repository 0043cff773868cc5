"""Rows that a model was trained on do not flatter it, and rows that recur by themselves count."""

import joblib
import numpy as np
import pandas as pd
import pytest
from saved_models import FOLDER, frame_of_values
from sklearn.calibration import CalibratedClassifierCV
from sklearn.model_selection import GridSearchCV, TunedThresholdClassifierCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from support import tagged_texts, texts

from sklearn_tsp import TraitSelfTrainingClassifier, TraitTextClassifier
from sklearn_tsp.inspection import Audit, Comparison
from sklearn_tsp.inspection._training_rows import find_training_rows

TEXTS, Y = texts(600, 2, contrast=0.1)
MODEL = TraitTextClassifier().fit(TEXTS[:50], Y[:50])


@pytest.mark.parametrize(
    "wrap",
    [
        lambda model: model,
        lambda model: make_pipeline(FunctionTransformer(pd.Series), model),
        lambda model: GridSearchCV(TunedThresholdClassifierCV(model, cv=2), {}, cv=2),
        lambda model: CalibratedClassifierCV(model, cv=2),
    ],
)
def test_an_audit_leaves_out_training_rows_and_counts_them(wrap):
    model = wrap(TraitTextClassifier()).fit(TEXTS[:50], Y[:50])
    audit = Audit.from_estimator(model, TEXTS[:150], Y[:150])
    assert audit.accuracy.estimate == pytest.approx(model.score(TEXTS[50:150], Y[50:150]))
    assert "50 other rows were left out" in str(audit)
    with pytest.raises(ValueError, match="All 50 rows were used in training"):
        Audit.from_estimator(model, TEXTS[:50], Y[:50])


def test_last_months_checked_rows_vouch_for_nothing_after_a_refit():
    """They are under a tenth of the rows, but all of the checked ones."""
    audit = Audit.from_estimator(MODEL, TEXTS, [*Y[:50], *[None] * 550])
    assert (audit.n_checked, audit.automation(0.8).share) == (0, 0)


def test_texts_and_labels_can_come_from_generators():
    assert Audit.from_estimator(MODEL, iter(TEXTS[:80]), iter(Y[:80])).n_checked == 30
    comparison = Comparison.from_estimators(MODEL, MODEL, iter(TEXTS[:80]), iter(Y[:80]))
    assert "Comparison on 30 rows" in str(comparison)


def test_a_few_remembered_rows_still_count():
    assert Audit.from_estimator(MODEL, TEXTS[45:145], Y[45:145]).n_checked == 100


def test_a_comparison_leaves_out_either_models_rows_and_keeps_the_positions():
    new = TraitTextClassifier().fit(TEXTS[50:100], Y[50:100])
    expected = Comparison.from_estimators(MODEL, new, TEXTS[100:300], Y[100:300])
    found = Comparison.from_estimators(MODEL, new, TEXTS[:300], Y[:300])
    assert found.difference == expected.difference
    assert found.fixed.tolist() == (expected.fixed + 100).tolist() != []
    assert "100 other rows were left out" in str(found)


@pytest.mark.parametrize("weight", [1e-3, 1, 10])
def test_rows_count_if_they_recur_by_themselves_whatever_their_weights(weight):
    rows = np.random.default_rng(0).integers(10, size=60)
    payees, weights = [TEXTS[row] for row in rows], np.full(60, weight)
    ledger = TraitTextClassifier().fit(payees, Y[rows], weights)
    assert Audit.from_estimator(ledger, payees, Y[rows]).n_checked == 60
    other = TraitTextClassifier().fit(TEXTS[:60], Y[:60], weights)
    assert find_training_rows(other, TEXTS[:100]).tolist() == list(range(60))


def test_a_self_trained_model_was_not_given_its_pools_labels():
    model = TraitSelfTrainingClassifier().fit(TEXTS[:100], [*Y[:30], *[-1] * 70])
    assert find_training_rows(model, TEXTS[:100]).tolist() == list(range(30))


@pytest.mark.parametrize(
    ("name", "X", "n_found"),
    [
        ("format_2/multi_label", tagged_texts(100, 3)[0], 0),  # It has no memory.
        ("format_3/self_training", tagged_texts(100, 3)[0], 30),
        ("format_3/text_memory", tagged_texts(100, 3)[0][:40], 0),  # Each text came three times.
        ("format_4/multi_label_memory", tagged_texts(100, 3)[0][:40], 0),
        ("format_4/multi_label", tagged_texts(100, 3)[0], 100),
        ("format_4/text_table", frame_of_values(60)[0], 60),
    ],
)
def test_models_of_earlier_formats(name, X, n_found):
    # The generator's rarest words can differ from those of the run that saved the model.
    found = find_training_rows(joblib.load(FOLDER / f"{name}.joblib"), X)
    assert found.size == pytest.approx(n_found, rel=0.05)
