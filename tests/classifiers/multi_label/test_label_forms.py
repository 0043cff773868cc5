"""The forms in which several labels a text are given and answered."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.metrics import f1_score
from sklearn.preprocessing import MultiLabelBinarizer
from support import each, tagged_texts

from sklearn_tsp import (
    TraitMultiLabelClassifier,
    TraitNaiveBayes,
    TraitNaiveBayesCV,
    TraitTextClassifier,
)
from sklearn_tsp._validation.label_sets import read_label_sets
from sklearn_tsp.inspection import ClassProbabilityDisplay

TEXTS, LABELS = tagged_texts(60, 3)
NAMES = ["tag0000", "tag0001", "tag0002"]
TABLE = MultiLabelBinarizer().fit_transform(LABELS)
MODEL = TraitMultiLabelClassifier().fit(TEXTS, LABELS)


def listed(table, collect=list):
    return [collect(np.array(NAMES)[row > 0].tolist()) for row in table]


FORMS = {
    "lists": listed,
    "sets": lambda table: listed(table, set),
    "tuples": lambda table: listed(table, tuple),
    "array": np.array,
    "sparse matrix": sparse.csr_matrix,
    "sparse array": sparse.csr_array,
    "frame": lambda table: pd.DataFrame(table, columns=NAMES),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_one_model_and_is_answered_in_kind(form):
    model = TraitMultiLabelClassifier().fit(TEXTS, FORMS[form](TABLE))
    proba = model.predict_proba(TEXTS)
    assert_allclose(proba, MODEL.predict_proba(TEXTS), atol=1e-5)
    table = (proba >= model.threshold_).astype(int)
    predicted, expected = model.predict(TEXTS), FORMS[form](table)
    assert type(predicted) is type(expected)
    assert repr(predicted) == repr(expected)
    assert MODEL.score(TEXTS, FORMS[form](TABLE)) == pytest.approx(
        f1_score(TABLE, table, average="micro")
    )


def test_a_frame_keeps_its_order_of_columns_and_the_index_of_the_texts():
    y = pd.DataFrame(TABLE.astype(bool), columns=NAMES)[NAMES[::-1]]
    model = TraitMultiLabelClassifier().fit(TEXTS, y)
    predicted = model.predict(pd.Series(TEXTS[:2], index=[7, 3]))
    assert model.classes_.tolist() == predicted.columns.tolist() == NAMES[::-1]
    assert predicted.index.tolist() == [7, 3]
    assert model.score(TEXTS, y[NAMES]) == model.score(TEXTS, y)


def test_a_polars_column_of_lists():
    y = pytest.importorskip("polars").Series(LABELS)
    model = TraitMultiLabelClassifier().fit(TEXTS, y)
    assert model.predict(TEXTS) == MODEL.predict(TEXTS)
    with pytest.raises(ValueError, match="TraitMultiLabelClassifier"):
        TraitTextClassifier().fit(TEXTS, y)


def test_a_label_that_the_model_lacks_is_a_miss():
    predicted = MODEL.predict(TEXTS)
    n = sum(map(len, predicted))
    with_new = [[*labels, "new"] for labels in predicted]
    assert MODEL.score(TEXTS, with_new) == pytest.approx(2 * n / (2 * n + len(TEXTS)))


@pytest.mark.parametrize(
    ("y", "message"),
    [
        (["ab", "cd", "ab"], "TraitTextClassifier"),
        (np.array([0, 1, 1]), "TraitTextClassifier"),
        ([["a"], "ab", []], "row 1"),
        (["['a']", "[]", "['a', 'b']"], "literal_eval"),
        ([["a"], None, []], "missing in row 1"),
        ([{"a": 0}, {"a": 1}, {}], "dict"),
        ([[["a"]], [], []], "flat list"),
        ([["a"], [1], []], "str"),
        (np.array([[0, 2], [1, 0], [0, 0]]), "only 0 and 1"),
        (np.array([[0, np.nan], [1, 0], [0, 0]]), "only 0 and 1"),
        (pd.DataFrame(np.eye(3), columns=list("aab")), "same name"),
        ([["a"], ["b"]], "inconsistent numbers"),
        ([[], [], []], "No text has a label"),
    ],
)
def test_bad_labels_are_refused_and_leave_the_model_as_it_was(y, message):
    before = MODEL.predict_proba(TEXTS)
    with pytest.raises(ValueError, match=message):
        MODEL.fit(TEXTS[:3], y)
    assert_array_equal(MODEL.predict_proba(TEXTS), before)


@each([TraitNaiveBayes(), TraitNaiveBayesCV(), TraitTextClassifier()])
@pytest.mark.parametrize("form", FORMS)
def test_the_other_classifiers_name_this_one(estimator, form):
    X = TEXTS if isinstance(estimator, TraitTextClassifier) else TABLE
    with pytest.raises(ValueError, match="TraitMultiLabelClassifier"):
        estimator.fit(X, FORMS[form](TABLE))


def test_the_heat_map_cannot_group_rows_by_several_labels():
    with pytest.raises(ValueError, match="Leave y out"):
        ClassProbabilityDisplay.from_estimator(MODEL, TEXTS, LABELS)


@settings(max_examples=50)
@given(st.lists(st.sets(st.integers(0, 5)), min_size=1, max_size=8).filter(any))
def test_sets_of_numbers_are_never_taken_for_a_table(y):
    labels, has_label = read_label_sets(y, len(y))
    assert labels.answer(has_label) == y
