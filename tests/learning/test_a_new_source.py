"""A new source of scores is one module, such as this, and one line in `SOURCE_TYPES`."""

import pickle
from dataclasses import dataclass

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import prose

from sklearn_tsp import TraitTextClassifier
from sklearn_tsp._learning import sources
from sklearn_tsp._learning.source import Contributions, FittedSource, Source, SourceScorer, Trust
from sklearn_tsp.inspection import explain, loo_predict_proba


def shouts(texts):
    """Tell which texts are in capitals. The views cannot, as they fold the case."""
    return np.array([text.isupper() for text in texts], dtype=int)


def log_shares(counts):
    """Turn shouts × … × classes of counts into each class's log share of that way of writing."""
    return np.log((counts + 1) / (counts.sum(axis=0) + 2))


class ShoutingSource(Source):
    kind = name = "shouting"

    @classmethod
    def from_settings(cls, settings):
        return [cls()]

    @classmethod
    def load(cls, name, state, settings):
        return ShoutingScorer(state["table"])

    def read(self, passage):
        return shouts(passage.texts)[:, None].astype(float)

    def sum(self, rows, n_jobs):
        return None  # The sample is enough.

    def fit(self, sample, copies, target):
        shouting = sample.rows.blocks[self.name][:, 0].round().astype(int)
        counts = np.zeros((2, sample.classes_with_data.size))
        np.add.at(counts, (shouting, sample.rows.labelled.codes), 1)
        return FittedShouting(counts, shouting, sample.rows.labelled.codes)


@dataclass
class FittedShouting(FittedSource):
    counts: np.ndarray
    shouting: np.ndarray
    codes: np.ndarray
    trust = Trust("shouting")

    def left_out(self, rows):
        counts, each = np.repeat(self.counts[:, None], rows.size, axis=1), np.arange(rows.size)
        counts[self.shouting[rows], each, self.codes[rows]] -= 1
        return log_shares(counts)[self.shouting[rows], each].T

    def left_out_unsampled(self, rows):
        return log_shares(self.counts)[rows.blocks["shouting"][:, 0].round().astype(int)].T

    def to_state(self, fingerprint):
        return {"table": log_shares(self.counts)}


@dataclass
class ShoutingScorer(SourceScorer):
    table: np.ndarray

    def scores(self, passage):
        return self.table[shouts(passage.texts)]

    def contributions(self, passage, direction):
        return Contributions([], {"shouting": float(self.scores(passage)[0] @ direction)})


def shouted(seed):
    documents, y = prose(300, seed, contrast=0)
    return [text.upper() if k else text for text, k in zip(documents, y, strict=True)], y


@pytest.mark.parametrize("max_samples", [None, 150])
def test_a_new_source_is_fitted_left_out_saved_and_explained(max_samples, monkeypatch):
    model, (new, truth) = TraitTextClassifier(max_samples=max_samples), shouted(1)
    assert model.fit(*shouted(0)).score(new, truth) < 0.6

    monkeypatch.setattr(sources, "SOURCE_TYPES", [*sources.SOURCE_TYPES, ShoutingSource])
    assert model.fit(*shouted(0)).score(new, truth) == 1
    assert model.loo_accuracy_ == pytest.approx(1)
    assert np.array_equal(loo_predict_proba(model, new, truth).argmax(axis=1), truth)
    assert_allclose(pickle.loads(pickle.dumps(model)).predict_proba(new), model.predict_proba(new))
    why = explain(model, new[0])
    assert why.remainder["shouting"] > 0.8 * why.log_odds
    assert why.contributions.sum() + sum(why.remainder.values()) == pytest.approx(why.log_odds)


def test_a_source_that_misleads_gets_no_negative_weight(monkeypatch):
    monkeypatch.setattr(sources, "SOURCE_TYPES", [*sources.SOURCE_TYPES, ShoutingSource])
    honest = FittedShouting.left_out
    monkeypatch.setattr(FittedShouting, "left_out", lambda self, rows: -honest(self, rows))
    model = TraitTextClassifier().fit(*shouted(0))
    assert explain(model, "SOME TEXT").remainder["shouting"] == pytest.approx(0, abs=1e-9)
