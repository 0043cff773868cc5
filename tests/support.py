"""Data and independent formulas that several test modules share."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.sparse import csr_matrix
from scipy.special import betaln, gammaln

from sklearn_tsp import TraitNaiveBayes, TraitNaiveBayesCV
from sklearn_tsp._learning.counts import CountMatrix
from sklearn_tsp._learning.groups import GroupedSample, Grouping, number_label_sets

ROOT = Path(__file__).parents[1]
REFERENCE = json.loads((ROOT / "tests/data/reference_values.json").read_text())


NAIVE_BAYES = [
    TraitNaiveBayes(),
    TraitNaiveBayes("gamma"),
    TraitNaiveBayes("hierarchical"),
    TraitNaiveBayes(likelihood="poisson"),
    TraitNaiveBayes("gamma", likelihood="poisson"),
    TraitNaiveBayes(likelihood="bernoulli"),
    TraitNaiveBayes(damping=True),
    TraitNaiveBayes(share_hyperparameters=False, exposure="constant", base_measure="uniform"),
]
CROSS_VALIDATED = [TraitNaiveBayesCV(), TraitNaiveBayesCV("gamma")]


def each(estimators):
    """Parametrize a test over estimators, which it must clone."""
    return pytest.mark.parametrize("estimator", estimators, ids=lambda e: "".join(repr(e).split()))


def corpus(n=90, n_words=120, n_classes=3, seed=0, length=25, contrast=1.0):
    """Draw documents from Zipf-like word laws, which depend on the class but not on the seed."""
    laws = np.exp(contrast * np.random.default_rng(99).normal(size=(n_classes, n_words)))
    laws /= np.arange(1, n_words + 1) ** 1.1
    rng = np.random.default_rng(seed)
    y = rng.permutation(np.arange(n) % n_classes)
    lengths = rng.integers(2, 2 * length, n)
    return csr_matrix(rng.multinomial(lengths, (laws / laws.sum(axis=1)[:, None])[y])), y


def texts(n, n_classes, seed=0, contrast=2):
    """Spell out a `corpus`, with each document's words in a random order."""
    (X, y), rng = corpus(n, 150, n_classes, seed, contrast=contrast), np.random.default_rng(seed)
    documents = (rng.permutation(np.repeat(row.indices, row.data)) for row in X)
    return [" ".join(f"w{word}" for word in document) for document in documents], y


def tagged_texts(n, n_labels, seed=0, rate=0.3):
    """Draw texts of noise and some words of each of their labels, and lists of those labels."""
    rng = np.random.default_rng(seed)
    documents, labels = [], []
    for _ in range(n):
        own = np.flatnonzero(rng.random(n_labels) < rate)
        hinted = np.append(np.repeat(own, 3), rng.integers(n_labels, size=2))
        words = np.append(8 * hinted + rng.integers(8, size=hinted.size), -rng.zipf(1.5, 8) % 10**6)
        documents.append(" ".join(f"w{word}" for word in rng.permutation(words)))
        labels.append([f"tag{label:04}" for label in own])
    return documents, labels


def meaning(documents):
    """Stand in for an encoder. It knows that the word "v7" means the same as "w7"."""
    table = np.random.default_rng(5).normal(size=(150, 24))
    numbers = ([int(n) % 150 for n in re.findall(r"\d+", text)] for text in documents)
    return np.array([table[row].T @ np.sqrt(row) + 1 for row in numbers])


def count_matrices(n_rows, n_columns=6):
    return arrays(
        int,
        (n_rows, n_columns),
        elements=st.sampled_from([0, 0, 1, 1, 2, 3, 7, 40]),
        fill=st.nothing(),
    )


def stable_log_marginal(X, exposure, discount, concentration, dispersion):
    """NB-ST-SP's marginal on a dense matrix, straight from the formula."""
    sizes = dispersion * np.asarray(exposure, dtype=float)
    x, q = sizes.sum(), X.sum(axis=0)[X.any(axis=0)]
    psi = np.exp(gammaln(1 - discount) + gammaln(x + 1) - gammaln(x + 1 - discount)) - 1
    shape = concentration + q.size
    rows, columns = np.nonzero(X)
    a, r = X[rows, columns], sizes[rows]
    return (
        gammaln(shape)
        - gammaln(concentration)
        - shape * np.log1p(psi)
        + np.sum(np.log(discount) + betaln(x + 1, q - discount))
        + np.sum(gammaln(a + r) - gammaln(r) - gammaln(a + 1))
    )


def assert_probabilities(model, X):
    proba, log_proba = model.predict_proba(X), model.predict_log_proba(X)
    assert np.all((proba >= 0) & (proba <= 1))
    np.testing.assert_allclose(proba.sum(axis=1), 1, atol=1e-12)
    assert np.isfinite(log_proba).all()
    np.testing.assert_array_equal(model.predict(X), model.classes_[proba.argmax(axis=1)])


def grouped_sample(batch, copies=None, groups=None):
    """Return rows in the given groups, or each by itself. Equal rows are the same text."""
    rows = np.arange(batch.codes.size)
    same_text = np.unique(batch.X.toarray(), axis=0, return_inverse=True)[1].ravel()
    copies = rows if copies is None else copies
    fields = number_label_sets(batch), same_text, copies, copies if groups is None else groups, rows
    counts = CountMatrix(np.arange(batch.X.shape[1]), batch, None)
    return GroupedSample(counts, Grouping.with_folds(batch, *fields))


def made_up_words(n, seed):
    syllables = [first + second for first in "bdfgklmnprstvz" for second in "aeiou"]
    return np.array(
        ["".join(word) for word in np.random.default_rng(seed).choice(syllables, (n, 3))]
    )


def prose(n, seed, length=20, n_classes=2, contrast=0.7):
    """Draw texts with a long tail of rare words, whose rates differ by class."""
    words, rng = made_up_words(4000, 0), np.random.default_rng(seed)
    laws = np.exp(np.random.default_rng(1).normal(0, contrast, (n_classes, words.size)))
    laws = (laws / np.arange(10, 10 + words.size)).cumsum(axis=1)
    y = rng.permutation(np.arange(n) % n_classes)
    return [" ".join(words[laws[k].searchsorted(rng.random(length) * laws[k, -1])]) for k in y], y


def ledger(n, seed):
    """Draw payments to 120 payees, each always of one of eight categories."""
    payees, categories = made_up_words(120, 8), np.random.default_rng(9).integers(8, size=120)
    shares = 1 / np.arange(1, 121)
    rows = np.random.default_rng(seed).choice(120, n, p=shares / shares.sum())
    return [f"card payment {payee}" for payee in payees[rows]], categories[rows]
