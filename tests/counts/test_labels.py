"""Labels keep their values, whichever library holds them and however they are batched."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sklearn_tsp import TraitNaiveBayes, TraitNaiveBayesCV, TraitSelfTrainingClassifier

X = np.eye(3)


@pytest.mark.filterwarnings("ignore:A column-vector y")
@pytest.mark.parametrize("form", [pd.array, pd.Series, pd.DataFrame])
@pytest.mark.parametrize(
    ("labels", "dtype"),
    [
        ([2**60, 2**60 + 1, 2**60 + 2], "Int64"),
        ([1, 2**63, 2**63 + 1], "UInt64"),
        ([False, True, True], "boolean"),
    ],
)
def test_nullable_labels_keep_their_type(form, labels, dtype):
    y = form(np.array(labels, pd.api.types.pandas_dtype(dtype).numpy_dtype), dtype=dtype)
    predicted = TraitNaiveBayes().fit(X, y).predict(X).tolist()
    assert predicted == labels
    assert type(predicted[0]) is type(labels[0])


@pytest.mark.parametrize("holder", ["array", "table", "pandas"])
def test_the_nulls_of_an_arrow_dictionary_are_missing(holder):
    pa = pytest.importorskip("pyarrow")
    column = pa.chunked_array([pa.array(["a", "b", None]).dictionary_encode()])
    series = pd.Series(pd.arrays.ArrowExtensionArray(column))
    column = {"array": column, "table": pa.table({"y": column}), "pandas": series}[holder]
    with pytest.raises(ValueError, match="missing labels, first in row 2"):
        TraitNaiveBayes().fit(X, column)
    with pytest.raises(ValueError, match="missing value, first in row 2"):
        TraitNaiveBayesCV().fit(X, [0, 1, 1], groups=column)


@given(st.integers(2**53, 2**63 - 1), st.booleans())
def test_signed_and_unsigned_batches_keep_their_classes(start, signed_first):
    labels = [start, start + 1, start + 2]
    batches = [(X[:1], np.array(labels[:1], np.int64)), (X[1:], np.array(labels[1:], np.uint64))]
    model = TraitNaiveBayes(discount=0.2, dispersion=1.0)
    for batch in batches if signed_first else batches[::-1]:
        model.partial_fit(*batch)
    assert model.predict(X).tolist() == labels


def test_labels_that_no_type_of_integer_holds_are_refused():
    model = TraitNaiveBayes().fit(X, [-1, 0, 1])
    with pytest.raises(ValueError, match="as strings"):
        model.partial_fit(X, np.full(3, 2**63, np.uint64))
    assert model.classes_.tolist() == [-1, 0, 1]


def test_self_training_reads_the_nulls_of_an_arrow_dictionary_as_unlabelled():
    pa = pytest.importorskip("pyarrow")
    texts, labels = ["cat naps", "car honks", "a cat naps", "the cat"], ["cat", "car", None, None]
    column = pa.chunked_array([pa.array(labels).dictionary_encode()])
    model = TraitSelfTrainingClassifier().fit(texts, column)
    assert list(model.transduction_) == ["cat", "car", "cat", "cat"]
