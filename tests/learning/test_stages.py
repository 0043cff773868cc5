"""Each learned stage lowers the log loss on new texts of the kind that it is for."""

import numpy as np
import pytest
from sklearn.base import clone
from support import corpus, meaning, texts

from sklearn_tsp import TraitMultiLabelClassifier, TraitNaiveBayesCV, TraitTextClassifier
from sklearn_tsp._learning import rivalry, stacking
from sklearn_tsp._learning.ngrams import stages
from sklearn_tsp._text.views import OpeningView, WordView, check_distinct

STIFF = 1e12  # A ridge that keeps a stage where it starts.


def weak_words(seed):
    return corpus(600, 300, seed=seed, contrast=0.15)


def a_class_that_mixes_two(seed):
    """The third class has no words of its own, and shows by scoring well on both of the others."""
    (first, y), rng = corpus(900, 2000, 2, seed, contrast=1.5), np.random.default_rng(seed)
    partners = rng.permutation(900)
    return first + first[partners], np.where(y == y[partners], y, 2)


def a_word_that_decides(seed):
    (counts, y), noise = (
        corpus(800, 200, 2, seed, contrast=0.4),
        np.random.default_rng(seed).random(800),
    )
    weak, strong = noise < 0.3 + 0.4 * y, noise[::-1] < 0.1 + 0.8 * y
    return np.column_stack([counts.toarray(), *[weak] * 15, strong]), y


def order_that_decides(seed):
    """Only pairs of words tell the classes apart, so the view of characters is useless."""
    rng = np.random.default_rng(seed)
    y, pairs = rng.integers(2, size=900), np.sort(rng.integers(12, size=(900, 4, 2)))
    pairs[y == 1] = pairs[y == 1, :, ::-1]
    return [" , ".join(f"w{a} w{b}" for a, b in row) for row in pairs], y


def labels_that_exclude_each_other(seed):
    documents, y = texts(500, 6, seed, contrast=0.6)
    table = np.eye(6, dtype=int)[y]
    table[:5, :2] = 1
    return documents, table


def synonyms(seed):
    return texts(400, 3, seed, contrast=0.5)


def noise_encoder(documents):
    return np.sin(1e3 * meaning(documents))


@pytest.mark.parametrize(
    ("module", "constants", "estimator", "draw"),
    [
        (stages, ["_BASIS_RIDGE"], TraitNaiveBayesCV(), weak_words),
        (stages, ["_MIXING_RIDGE", "_BIAS_RIDGE"], TraitNaiveBayesCV(), a_class_that_mixes_two),
        (stages, ["_MIN_FREQUENCY"], TraitNaiveBayesCV(), a_word_that_decides),
        (stacking, ["_SOURCE_RIDGE"], TraitTextClassifier(), order_that_decides),
        (rivalry, ["_RIDGE"], TraitMultiLabelClassifier(), labels_that_exclude_each_other),
        (stacking, ["_FAMILY_RIDGE"], TraitTextClassifier(encoder=noise_encoder), synonyms),
    ],
    ids=["word weights", "mixing", "corrections", "view weights", "rivalry", "encoder weight"],
)
def test_a_stage_earns_its_place(module, constants, estimator, draw, monkeypatch):
    train, (documents, y) = draw(0), draw(1)

    def loss():
        proba = clone(estimator).fit(*train).predict_proba(documents)
        own = np.where(y, proba, 1 - proba) if y.ndim == 2 else proba[np.arange(y.size), y]
        return -np.log(own).mean()

    if "_MIXING_RIDGE" in constants:  # The corrections would make up for it.
        monkeypatch.setattr(stages, "_MIN_FREQUENCY", STIFF)
    learned = loss()
    for name in constants:
        monkeypatch.setattr(module, name, STIFF)
    assert learned < 0.99 * loss()


def test_views_cannot_share_keys():
    class Closing(OpeningView):
        name, kinds = "closing", range(14, 15)

    check_distinct([OpeningView, Closing])
    with pytest.raises(ValueError, match="own kinds"):
        check_distinct([WordView, Closing])
