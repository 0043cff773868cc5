"""Several columns of text, and training texts that are not what the user meant."""

import datetime

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import corpus, texts

from sklearn_tsp import TraitNaiveBayesCV, TraitTextClassifier
from sklearn_tsp.inspection import explain

TEXTS, CODES = texts(90, 3, contrast=0.7)
Y = np.array(["a", "b", "c"])[CODES]
FRAME = pd.DataFrame({"title": ["w3 again", None, "w9"] * 30, "body": TEXTS})
JOINED = (FRAME.title.fillna("") + " " + FRAME.body).tolist()
MODEL = TraitTextClassifier().fit(FRAME, Y)
PROBA = TraitTextClassifier().fit(JOINED, Y).predict_proba(JOINED)


def test_an_array_is_read_as_its_frame_is_and_whole_texts_still_serve():
    assert MODEL.feature_names_in_.tolist() == ["title", "body"]
    array, expected = FRAME.to_numpy(), MODEL.predict_proba(FRAME)
    assert_array_equal(TraitTextClassifier().fit(array, Y).predict_proba(array), expected)
    assert MODEL.score(JOINED, Y) > 0.9


RECORDS = FRAME.to_dict("records")
FORMS = {
    "reordered, with another column": lambda X: X.assign(junk=[[1, 2]] * len(X)).iloc[:, ::-1],
    "dictionaries": lambda X: X.iloc[:, ::-1].to_dict("records"),
    "tuples": lambda X: X.itertuples(index=False, name=None),
    "named tuples": lambda X: list(X.iloc[:, ::-1].itertuples()),
    "lists": lambda X: X.to_numpy().tolist(),
    "an array": pd.DataFrame.to_numpy,
    "polars": lambda X: pytest.importorskip("polars").from_pandas(X.iloc[:, ::-1]),
    "Arrow's chunked dictionaries": lambda X: pytest.importorskip("pyarrow").concat_tables(
        pytest.importorskip("pyarrow").table(part.astype("category")) for part in (X[:9], X[9:])
    ),
    "Arrow's batch": lambda X: pytest.importorskip("pyarrow").record_batch(X.iloc[:, ::-1]),
}


@pytest.mark.parametrize("form", FORMS)
def test_new_rows_in_any_form(form):
    assert_array_equal(MODEL.predict_proba(FORMS[form](FRAME)), MODEL.predict_proba(FRAME))


def test_a_fit_on_dictionaries_may_leave_out_blank_cells():
    rows = ({key: cell for key, cell in row.items() if pd.notna(cell)} for row in RECORDS)
    model = TraitTextClassifier().fit(rows, Y)
    assert model.feature_names_in_.tolist() == ["title", "body"]
    assert_array_equal(model.predict_proba(FRAME), MODEL.predict_proba(FRAME))


def test_one_row_gets_one_answer():
    assert_allclose(MODEL.predict_proba(FRAME.iloc[2]), MODEL.predict_proba(FRAME[2:3]))


@pytest.mark.parametrize(
    ("X", "message"),
    [
        (FRAME[["body"]], "'title' is missing"),
        ([*RECORDS, {"titel": "a", "body": "b"}], "'title' is missing"),
        (FRAME.iloc[0].drop("title"), "'title' is missing"),
        ([{}], "'title' is missing"),
        (FRAME.body, "fitted on several"),
        ([("a", "b", "c")], "3 column"),
        ([("a", "b"), ("c",)], "the same columns"),
        (RECORDS[0], r"pass \[row\]"),
        (("a", 2.5), r"Pass \[row\]"),
    ],
    ids=range(9),
)
def test_rows_that_lack_a_column_are_refused(X, message):
    with pytest.raises(ValueError, match=message):
        MODEL.predict(X)


def test_one_column_under_another_name_or_with_company():
    model = TraitTextClassifier().fit(pd.DataFrame({"text": JOINED}), Y)
    renamed = pd.DataFrame({"other": JOINED})
    with pytest.warns(UserWarning, match=r"fitted on 'text'.*frame\['other'\]"):
        assert_array_equal(model.predict_proba(renamed), PROBA)
    assert_array_equal(model.predict_proba(renamed["other"]), PROBA)
    assert_array_equal(model.predict_proba(FRAME.assign(text=JOINED)), PROBA)
    with pytest.raises(ValueError, match="fitted on one column"):
        model.predict(FRAME)


@pytest.mark.parametrize(
    ("extra", "y", "message"),
    [
        (Y, Y, "'extra' of X equals y"),
        (CODES, CODES, "equals y"),
    ],
)
def test_a_column_of_labels_is_refused_by_name(extra, y, message):
    with pytest.raises(ValueError, match=message):
        TraitTextClassifier().fit(FRAME.assign(extra=extra), y)


def test_rows_erased_by_a_blank_cell_and_the_remedy():
    with pytest.warns(UserWarning, match=r"30 of the 90.*frame\[\['title', 'body'\]\]"):
        TraitTextClassifier().fit(FRAME.title + " " + FRAME.body, Y)
    assert TraitTextClassifier().fit(FRAME[["title", "body"]], Y).score(FRAME, Y) == 1


def test_swapped_texts_and_labels():
    with pytest.warns(UserWarning, match="swapped"):
        TraitTextClassifier().fit(Y, TEXTS)
    TraitTextClassifier().fit(Y, TEXTS[:3] * 30)  # Long names alone are no sign.


def test_the_name_of_a_column_for_y():
    with pytest.raises(ValueError, match=r"single string.*frame\['label'\]"):
        TraitTextClassifier().fit(TEXTS, "label")


@pytest.mark.parametrize("form", [list, tuple, lambda y: np.array(y, dtype=object), pd.Series])
def test_a_number_and_its_string(form):
    labels = [1, "1", "2"]
    with pytest.raises(ValueError, match=r"mixes label types.*str\(label\)"):
        TraitTextClassifier().fit(TEXTS[:3], form(labels))
    model = TraitTextClassifier().fit(TEXTS[:3], [str(label) for label in labels])
    assert model.classes_.tolist() == ["1", "2"]


@pytest.mark.parametrize(
    "text",
    [np.nan, None, pd.NA, pd.NaT, 3, 3.0, np.int64(3), b"w3", bytearray(b"w3"), np.str_("w3"),
     datetime.date(2020, 1, 2), np.datetime64("2020-01-02"), pd.Timestamp("2020-01-02")],
    ids=repr,
)  # fmt: skip
def test_explain_takes_what_predict_takes(text):
    model = TraitTextClassifier().fit(["w3 3", "2020-01-02 b"], [0, 1])
    expected = model.decision_function([text])[0]
    for document in text, [text], pd.Series([text], dtype=object), iter([text]):
        assert_allclose(explain(model, document, 1, 0).log_odds, expected, atol=1e-12)


def test_explain_takes_a_row_of_a_frame():
    assert str(explain(MODEL, FRAME.iloc[1])) == str(explain(MODEL, FRAME.iloc[[1]]))


def test_dates_are_read_alike_in_any_container():
    model = TraitTextClassifier().fit(["2020-01-02 03:04:05", "1999 b"], [0, 1])
    expected = model.predict_proba(["2020-01-02 03:04:05", ""])
    dates = np.array(["2020-01-02T03:04:05", "NaT"], dtype="datetime64[ns]")
    for form in dates, list(dates), pd.Series(dates):
        assert_array_equal(model.predict_proba(form), expected)


def test_xarray():
    array = pytest.importorskip("xarray").DataArray
    model = TraitTextClassifier().fit(array(JOINED), array(Y))
    assert_array_equal(model.predict_proba(array(JOINED)), PROBA)
    assert str(explain(model, array(JOINED)[0])) == str(explain(model, JOINED[0]))
    with pytest.raises(ValueError, match="numbers"):
        model.predict(array([1.0, 2.0]))
    X, y = corpus()
    prior = array([0.5, 0.3, 0.2], coords={"label": [2, 0, 1]})
    model = TraitNaiveBayesCV(class_prior=prior).fit(array(X.toarray()), y)
    assert_allclose(np.exp(model.class_log_prior_), [0.3, 0.2, 0.5])
    assert str(explain(model, array(X.toarray())[0])) == str(explain(model, X[0]))


def test_the_seed_has_no_effect_while_every_text_is_kept():
    for options in {"random_state": 1}, {"random_state": 2, "max_samples": None}:
        assert_array_equal(
            TraitTextClassifier(**options).fit(JOINED, Y).predict_proba(JOINED), PROBA
        )
