"""Saved models whose answers depend on how they read their input: fractions, tables and markup.

A release may read such input in a better way, but a saved model keeps the way that it was fitted
with. `saved_models.py` saves these too, each with its answers on the new rows that are given here.
"""

import warnings
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.feature_extraction.text import TfidfTransformer
from support import corpus, tagged_texts

from sklearn_tsp import TraitNaiveBayes, TraitNaiveBayesCV, TraitTextClassifier


class Case(NamedTuple):
    estimator: Any
    X: Any
    y: Any
    new_rows: Any
    weight: Any = None

    def fit(self):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # An old release warns of the input that it misreads.
            return clone(self.estimator).fit(self.X, self.y, sample_weight=self.weight)


def cases_of_counts():
    X, y = corpus(128, 200, length=12)
    matrices = {
        "tf_idf": TfidfTransformer().fit_transform(X),
        "rescaled": TfidfTransformer(norm=None).fit_transform(X),
        "multiples": 10 * X,
        "proportions": corpus(128, 12, length=200)[0].toarray() / 150,
    }
    estimators = {
        "naive_bayes": TraitNaiveBayes(),
        "naive_bayes_damped": TraitNaiveBayes(damping=True),
        "naive_bayes_cv": TraitNaiveBayesCV(),
    }
    cases = {
        f"{name}_{kind}": Case(estimator, matrix[:120], y[:120], matrix[120:])
        for name, estimator in estimators.items()
        for kind, matrix in matrices.items()
    }
    weight, mistyped = np.where(y[:120] == 0, 20.0, 1.0), np.append(y[:119], 3)
    cases["naive_bayes_weighted"] = Case(TraitNaiveBayes(), X[:120], y[:120], X[120:], weight)
    cases["naive_bayes_tiny_class"] = Case(TraitNaiveBayes(), X[:120], mistyped, X[120:])
    hierarchical = TraitNaiveBayes("hierarchical")
    cases["naive_bayes_hierarchical_tiny_class"] = Case(hierarchical, X[:120], mistyped, X[120:])
    return cases


def cases_of_tables():
    """Payments, of which some have fixed amounts. The last new ones are later than any other."""
    rows = np.arange(68)
    y = rows % 2
    days = pd.Timestamp("2020-01-01") + pd.to_timedelta(
        rows * 7 % 40 + 15 * y + rows // 66 * 90, "D"
    )
    amounts = np.where(rows % 3 == 0, 9.99 + 10 * y, 900.25 + 300 * y + rows * 37 % 400)
    payees = np.array(["corner shop", "water board", "city garage"])[rows % 3]
    typed = pd.DataFrame({"payee": payees, "amount": amounts, "day": days})
    strings = typed.assign(
        amount=[f"${amount:,.2f}" for amount in amounts],
        day=days.strftime("%Y-%m-%d"),
        due=days.strftime("%d/%m/%Y"),
    )
    return {
        name: Case(TraitTextClassifier(), table[:60], y[:60], table[60:])
        for name, table in {"table_of_values": typed, "table_of_strings": strings}.items()
    }


def cases_of_texts():
    """Texts whose class shows in their markup, their runs of marks or the length of a number."""
    texts, y = tagged_texts(48, 3)[0], np.arange(48) % 2
    pages = (
        '<html><body><p class="a">Dear <b>cus</b>tomer &amp; friend</p><p>{}</p></body></html>',
        "<style>p {{color: red}}</style><div>{}<br>"
        'Caf&eacute; <a href="/x">menu</a><!-- c --></div>',
    )
    marks = ("{} ---------- call {:010} !!!", "{} ...... - code {:05} ★★★ ====")
    kinds = {
        "html": [pages[label].format(text[:30]) for text, label in zip(texts, y, strict=True)],
        "marks_and_numbers": [
            marks[y[row]].format(text[:30], 7 ** (row + 20) % 10 ** (10 - 5 * int(y[row])))
            for row, text in enumerate(texts)
        ],
    }
    bare = ["-", "----------", "......", "!!! ====", "90210", "2025550143", "<p>customer</p>"]
    return {
        name: Case(TraitTextClassifier(), documents[:40], y[:40], documents[40:] + bare)
        for name, documents in kinds.items()
    }


@cache
def cases():
    return cases_of_counts() | cases_of_tables() | cases_of_texts()


def answers(model, name):
    """Return a model's answers on the new rows of its case."""
    new_rows = cases()[name].new_rows
    numbers = model.predict_log_proba(new_rows).ravel()
    if hasattr(model, "predict_novelty"):
        numbers = np.append(numbers, model.predict_novelty(new_rows))
    return numbers
