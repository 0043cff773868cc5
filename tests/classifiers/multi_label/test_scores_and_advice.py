"""Thresholds, scikit-learn's scorers, and advice that works when it is followed."""

import pickle
import re

import numpy as np
import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.metrics import average_precision_score, get_scorer, roc_auc_score
from sklearn.pipeline import make_pipeline
from support import tagged_texts, texts

from sklearn_tsp import TraitMultiLabelClassifier, TraitTextClassifier

TEXTS, TAGS = tagged_texts(200, 3)
NEW, NEW_TAGS = tagged_texts(200, 3, seed=1)
NAMES = ["tag0000", "tag0001", "tag0002"]
TABLE, NEW_TABLE = (
    pd.DataFrame({n: [int(n in own) for own in tags] for n in NAMES}) for tags in (TAGS, NEW_TAGS)
)


def test_cells_split_at_commas_get_a_warning_whose_advice_works():
    cells = [", ".join(own[:: (-1) ** row]) for row, own in enumerate(TAGS)]
    with pytest.warns(UserWarning, match="differ only in spaces") as caught:
        TraitMultiLabelClassifier().fit(TEXTS, pd.Series(cells).str.split(","))
    with pytest.raises(ValueError, match="single label") as refused:
        TraitMultiLabelClassifier().fit(TEXTS, cells)
    for message in caught[0].message, refused.value:
        y = eval(re.search(r"\[\[tag.*cells\]", str(message))[0], {"cells": cells})
        assert TraitMultiLabelClassifier().fit(TEXTS, y).classes_.tolist() == NAMES


def test_score_reads_labels_in_the_model_s_own_form():
    numbered = [[int(tag[-1]) for tag in own if tag != NAMES[2]] for own in TAGS]
    model, both = TraitMultiLabelClassifier().fit(TEXTS, numbered), numbered.index([0, 1])
    assert model.predict([TEXTS[both]]) == [[0, 1]]
    assert model.score([TEXTS[both]], [[0, 1]]) == 1
    column = TABLE.to_numpy()[:, :1]
    assert TraitMultiLabelClassifier().fit(TEXTS, column).score(TEXTS, column.tolist()) == 1


@pytest.mark.parametrize(
    "labels", [["a"], ["b", "a"], [0], [1], [0, 1], [1, 2], [0, 1, 2]], ids=str
)
def test_scikit_learn_s_scorers(labels):
    y, y_new = (t.iloc[:, : len(labels)].set_axis(labels, axis=1) for t in (TABLE, NEW_TABLE))
    model = pickle.loads(pickle.dumps(TraitMultiLabelClassifier().fit(TEXTS[:40], y[:40])))
    assert model.classes_.tolist() == labels
    assert model.classes_[-1] == labels[-1]
    assert b"few_labels" not in pickle.dumps(model)
    for name, metric in ("roc_auc", roc_auc_score), ("average_precision", average_precision_score):
        expected = metric(y_new, model.predict_proba(NEW))
        for estimator in model, make_pipeline(model):
            assert get_scorer(name)(estimator, NEW, y_new) == pytest.approx(expected)


def test_three_named_labels_are_scored_as_the_manual_says():
    y, y_new = (t.iloc[:, :3].set_axis([*"abc"], axis=1) for t in (TABLE, NEW_TABLE))
    if sklearn.__version__.startswith(("1.6.", "1.7.", "1.8.")):
        y, y_new = y.to_numpy(), y_new.to_numpy()
    model = TraitMultiLabelClassifier().fit(TEXTS[:40], y[:40])
    expected = average_precision_score(y_new, model.predict_proba(NEW))
    assert get_scorer("average_precision")(model, NEW, y_new) == pytest.approx(expected)


def test_one_label_a_text_gets_a_warning_whose_advice_works():
    def joined(documents, y):
        return [f"{a}. {b}" for a, b in zip(documents[::2], documents[1::2], strict=True)], [
            set(pair) for pair in y.reshape(-1, 2).tolist()
        ]

    (documents, y), new = texts(600, 8), joined(*texts(400, 8, seed=1))
    with pytest.warns(UserWarning, match="more than one label.*join two"):
        before = TraitMultiLabelClassifier().fit(documents, [{k} for k in y]).score(*new)
    pairs, both = joined(documents, y)
    after = TraitMultiLabelClassifier().fit(documents + pairs, [{k} for k in y] + both).score(*new)
    assert after > max(before + 0.05, 0.85)


def test_gaps_get_advice_that_works():
    y = TABLE.mask(np.random.default_rng(0).random(TABLE.shape) < 0.6)
    with pytest.raises(ValueError, match=r"nobody judged.*notna") as refused:
        TraitMultiLabelClassifier().fit(TEXTS, y)
    assert "y > 0" not in str(refused.value)
    known = y[NAMES[0]].notna()
    model = TraitTextClassifier().fit(np.array(TEXTS)[known], y[NAMES[0]][known])
    filled = TraitTextClassifier().fit(TEXTS, y[NAMES[0]].fillna(0))
    assert model.score(NEW, NEW_TABLE[NAMES[0]]) > filled.score(NEW, NEW_TABLE[NAMES[0]]) + 0.05


def test_thresholds_by_label_need_no_refit():
    model = TraitMultiLabelClassifier(threshold=0.9).fit(TEXTS, TABLE)
    proba, learned = (
        model.predict_proba(NEW),
        TraitMultiLabelClassifier().fit(TEXTS, TABLE).threshold_,
    )
    by_name = {NAMES[2]: 0.01, NAMES[0]: 0.99}
    for given, expected in (
        (0.2, 0.2),
        (None, learned),
        (by_name, [0.99, learned, 0.01]),
        (pd.Series(by_name), [0.99, learned, 0.01]),
    ):
        assert_array_equal(model.set_params(threshold=given).predict(NEW), proba >= expected)
        assert_allclose(model.threshold_, expected)
    with pytest.raises(ValueError, match="not among the labels"):
        model.set_params(threshold={"absent": 0.5}).predict(NEW)
