import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit
from sklearn.metrics import f1_score
from sklearn.model_selection import GridSearchCV, KFold, cross_val_predict
from sklearn.preprocessing import MultiLabelBinarizer
from support import meaning, tagged_texts

from sklearn_tsp import TraitMultiLabelClassifier
from sklearn_tsp.inspection import explain, loo_predict_proba, top_words

TEXTS, LABELS = tagged_texts(600, 5)
NEW_TEXTS, NEW_LABELS = tagged_texts(2000, 5, seed=1)
TABLE, NEW_TABLE = map(MultiLabelBinarizer().fit_transform, (LABELS, NEW_LABELS))
MODEL = TraitMultiLabelClassifier().fit(TEXTS, LABELS)
PROBA = MODEL.predict_proba(NEW_TEXTS)


def log_loss(proba, table):
    return -np.log(np.where(table, proba, 1 - proba)).mean()


def test_probabilities_are_calibrated():
    bins = np.minimum(5 * PROBA, 4).astype(int).ravel()
    gaps = np.bincount(bins, (PROBA - NEW_TABLE).ravel())
    assert np.abs(gaps).sum() / bins.size < 0.02
    assert_allclose(expit(MODEL.decision_function(NEW_TEXTS)), PROBA)
    assert_allclose(np.exp(MODEL.predict_log_proba(NEW_TEXTS)), PROBA)


def test_the_threshold_is_near_the_best_and_loo_f1_near_the_truth():
    best = max(f1_score(NEW_TABLE, cut < PROBA, average="micro") for cut in np.arange(1, 10) / 10)
    score = MODEL.score(NEW_TEXTS, NEW_LABELS)
    assert score > max(best - 0.01, 0.9)
    assert MODEL.loo_f1_ == pytest.approx(score, abs=0.025)


def test_a_given_threshold_is_used():
    model = TraitMultiLabelClassifier(threshold=0.95).fit(TEXTS, TABLE)
    assert (model.predict(NEW_TEXTS) == (model.predict_proba(NEW_TEXTS) >= 0.95)).all()
    assert model.loo_f1_ < MODEL.loo_f1_
    with pytest.raises(ValueError, match="threshold"):
        TraitMultiLabelClassifier(threshold=50).fit(TEXTS, TABLE)


@pytest.mark.parametrize("max_samples", [None, 300])
@pytest.mark.parametrize("encoder", [None, meaning])
def test_left_out_probabilities_are_as_good_as_those_of_refits(max_samples, encoder):
    model = TraitMultiLabelClassifier(max_samples=max_samples, encoder=encoder)
    refitted = cross_val_predict(model, TEXTS, TABLE, cv=10, method="predict_proba")
    left_out = loo_predict_proba(model, TEXTS, LABELS)
    assert np.abs(left_out - refitted).mean() < 0.03
    assert log_loss(left_out, TABLE) == pytest.approx(log_loss(refitted, TABLE), rel=0.2)


@pytest.mark.parametrize("n_copies", [1, 3])
def test_noise_is_not_learned_even_from_near_copies(n_copies):
    table = np.random.default_rng(0).random((300, 5)) < 0.3
    texts = [f"{text} copy{copy}" for text in TEXTS[:300] for copy in range(n_copies)]
    model = TraitMultiLabelClassifier().fit(texts, np.repeat(table, n_copies, axis=0))
    assert model.loo_f1_ < 0.55  # Giving every label to every text scores 0.46.
    assert np.abs(model.predict_proba(NEW_TEXTS) - 0.3).mean() < 0.07


def test_a_weight_repeats_a_text_and_order_does_not_matter():
    weight = np.arange(600) % 3
    rows = np.random.default_rng(0).permutation(np.repeat(np.arange(600), weight))
    weighted = TraitMultiLabelClassifier().fit(TEXTS, TABLE, weight)
    repeated = TraitMultiLabelClassifier().fit([TEXTS[row] for row in rows], TABLE[rows])
    assert_allclose(weighted.predict_proba(NEW_TEXTS), repeated.predict_proba(NEW_TEXTS), atol=1e-4)
    assert_allclose(weighted.class_count_, weight @ TABLE)


@pytest.mark.parametrize("encoder", [None, meaning])
def test_labels_on_every_text_on_none_and_on_one(encoder):
    extra = np.column_stack([np.ones(600), np.zeros(600), np.arange(600) == 0])
    texts = [f"{TEXTS[0]} zebra okapi", *TEXTS[1:]]
    model = TraitMultiLabelClassifier(encoder=encoder).fit(texts, np.hstack([TABLE, extra]))
    proba = model.predict_proba([*NEW_TEXTS, ""])
    assert proba[:, 5].min() > 0.999
    assert proba[:, 6].max() < 0.001
    assert proba[:, 7].mean() < 0.01
    assert model.predict_proba([f"{TEXTS[0]} zebra"])[0, 7] > 10 * proba[:, 7].mean()
    assert log_loss(proba[:-1, :5], NEW_TABLE) < 1.15 * log_loss(PROBA, NEW_TABLE)


@pytest.mark.parametrize(
    ("texts", "labels"),
    [(["cat"], [["a"]]), (["cat", "car"], [["a"], []]), (["cat", "car"], [["a", "b"], ["b"]])],
)
def test_the_smallest_fits_recall_their_texts(texts, labels):
    assert TraitMultiLabelClassifier().fit(texts, labels).predict(texts) == labels


def test_a_thousand_labels_fit_in_the_memory_of_the_pairs_seen():
    texts, labels = tagged_texts(2500, 1000, rate=0.003)
    tracemalloc.start()
    model = TraitMultiLabelClassifier(char_ngrams=None).fit(texts, labels)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 450e6  # One dense table of labels × n-grams would be about 400 MB more.
    assert model.score(*tagged_texts(300, 1000, seed=1, rate=0.003)) > 0.6


def test_an_encoder_labels_words_that_training_never_saw():
    unseen = [text.replace("w", "v") for text in NEW_TEXTS]

    def topics(texts):
        numbers = ([int(word[1:]) for word in text.split() if word[1:].isdigit()] for text in texts)
        return np.array(
            [[1.0, *(sum(n // 8 == k for n in row) for k in range(5))] for row in numbers]
        )

    model = TraitMultiLabelClassifier(encoder=topics, char_ngrams=None).fit(TEXTS[:60], LABELS[:60])
    assert model.score(unseen, NEW_LABELS) > 0.8


def test_an_explanation_adds_up_to_the_log_odds():
    why = explain(MODEL, "w8 w9 w10 w30", "tag0001")
    total = why.contributions.sum() + sum(why.remainder.values())
    assert total == pytest.approx(MODEL.decision_function(["w8 w9 w10 w30"])[0, 1])
    assert why.log_odds == pytest.approx(total)
    assert why.words[0] in {"w8", "w9", "w10"}
    with pytest.raises(ValueError, match="absence"):
        explain(MODEL, "w8", "tag0001", "tag0002")


def test_top_words_are_each_labels_own():
    for label, words in top_words(MODEL, 4).items():
        own = {f"w{8 * int(label[3:]) + n}" for n in range(8)}
        assert all(own & set(ngram.split()) for ngram in words)
        assert len(words) == 4


def test_novelty_flags_few_usual_texts_and_strange_ones():
    assert 0.02 < np.mean(MODEL.predict_novelty(NEW_TEXTS) > 0.95) < 0.09
    assert MODEL.predict_novelty(["the quick brown fox"])[0] > 0.95


def test_a_search_takes_lists_or_a_table():
    scores = []
    for y, cv in [(LABELS, KFold(2)), (TABLE, 2)]:
        search = GridSearchCV(TraitMultiLabelClassifier(), {"threshold": [0.01, None]}, cv=cv)
        assert search.fit(TEXTS, y).best_params_ == {"threshold": None}
        scores.append(search.best_score_)
    assert scores[0] == pytest.approx(scores[1], abs=1e-3)
