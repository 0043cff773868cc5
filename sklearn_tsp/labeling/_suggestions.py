"""Choose texts to label that are both doubtful and typical. See docs/model.md."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, hstack
from sklearn.feature_extraction.text import TfidfTransformer
from sklearn.preprocessing import normalize

from sklearn_tsp._classifiers.text.text_classifier import TraitTextClassifier
from sklearn_tsp._text.encoders import as_encoder
from sklearn_tsp._text.keys import Counts
from sklearn_tsp._text.tokens import text_blocks
from sklearn_tsp._utils.arrays import Array, blocks
from sklearn_tsp._utils.messages import Progress
from sklearn_tsp._utils.sparse import renumber_columns
from sklearn_tsp.labeling._pool import Pool

_MAX_CANDIDATES = 1500  # The most doubtful. Far fewer would all lie between the same classes.
_MAX_OTHERS = 1500  # A sample of this many stands for the rest of the pool.
_MAX_LABELLED = 3000  # Beyond these, the model's doubt shows well enough what is covered.
_MAX_CHARACTERS = 1000  # The start of a long text says enough of what it is like.
_SCORES_A_BLOCK = 2**22
_TEXTS_A_BLOCK = 5000
_ENCODERS_SHARE = 0.75
_SAME_WORDING = 0.7  # Texts that share so many of their words and pairs say the same.
_LEAST_DOUBT = 1e-6  # Keeps the texts diverse, however sure the model is.


class Guesses(NamedTuple):
    """What the model of the labelled rows says of some others."""

    labels: Array
    probability: Array
    doubt: Array  # 1, less the gap between the two highest probabilities.


def guess(model: TraitTextClassifier, pool: Pool, rows: Array) -> Guesses | None:
    """Fit on the labelled rows and predict others, unless fewer than two classes have labels."""
    if pool.n_classes < 2 or not rows.size:
        return None
    pool.fit_labelled(model)
    progress, parts = Progress("Predicting texts", rows.size, shown=bool(model.verbose)), []
    for part in blocks(np.ones(rows.size), _TEXTS_A_BLOCK):
        proba = model.predict_proba(pool.table[rows[part]])
        runner_up, top = np.partition(proba, -2, axis=1)[:, -2:].T
        parts.append((model.classes_[proba.argmax(axis=1)], top.copy(), 1 - (top - runner_up)))
        progress.advance(len(proba))
    return Guesses(*map(np.concatenate, zip(*parts, strict=True)))


def choose(model: TraitTextClassifier, pool: Pool, rows: Array, doubt: Array, n: int) -> Array:
    """Return at most `n` of some unknown rows, the most useful first, and no two copies."""
    # In the order of their hashes, the first few texts are a random sample, and always the same.
    _, first, n_copies = np.unique(pool.hashes[rows], return_index=True, return_counts=True)
    rows, doubt = rows[first], np.maximum(doubt[first], _LEAST_DOUBT)
    labelled = np.flatnonzero(pool.is_labelled)
    labelled = labelled[np.unique(pool.hashes[labelled], return_index=True)[1]]
    chosen: list[int] = []
    while len(chosen) < n and rows.size:
        n_now = min(n - len(chosen), _MAX_CANDIDATES // 2)
        candidates = np.argsort(-doubt * np.sqrt(n_copies), kind="stable")[:_MAX_CANDIDATES]
        others = np.delete(np.arange(rows.size), candidates)
        sample = np.append(candidates, others[:_MAX_OTHERS])
        worth: Array = doubt[sample] * n_copies[sample]
        worth[candidates.size :] *= max(others.size / _MAX_OTHERS, 1)
        known = np.append(chosen, labelled).astype(int)[:_MAX_LABELLED]
        texts = pool.table.texts[np.append(rows[sample], known)]
        likeness, cover = _likeness_and_cover(model, texts, candidates.size, sample.size)
        best = candidates[_cover_greedily(likeness, cover, doubt[candidates], worth, n_now)]
        chosen += rows[best].tolist()
        rows, doubt, n_copies = (np.delete(values, best) for values in (rows, doubt, n_copies))
    return np.array(chosen, dtype=np.intp)


def _likeness_and_cover(
    model: TraitTextClassifier, texts: Array, n_candidates: int, n_sampled: int
) -> tuple[Array, Array]:
    """Return candidates × sample of likenesses from 0 to 1, and the cover of the sample.

    `texts` holds the sample, which starts with the candidates, and then the known texts. A sampled
    text's cover is its likeness to the nearest of those.
    """
    texts = model._reader().shown(texts)
    counts = _count_starts(model, texts)
    # Each view has rows of unit length, so the words and the runs of characters count alike.
    views = [TfidfTransformer(sublinear_tf=True).fit_transform(X) for X in counts]
    words, wording = _unit_rows(hstack(views, format="csr")), _unit_rows(counts[0].sign())
    words_of_sample, wording_of_sample = words[:n_sampled].T.tocsr(), wording[:n_sampled].T.tocsr()
    vectors = None if model.encoder is None else _centred_vectors(model, texts)

    def likeness(rows: slice) -> Array:
        cosines = (words[rows] @ words_of_sample).toarray()
        if vectors is not None:
            of_vectors = vectors[rows] @ vectors[:n_sampled].T
            cosines = (1 - _ENCODERS_SHARE) * cosines + _ENCODERS_SHARE * of_vectors
        # By TF-IDF, a thousand automatic replies differ, since only their numbers are rare.
        cosines[(wording[rows] @ wording_of_sample).toarray() > _SAME_WORDING] = 1
        return np.maximum(cosines, 0) ** 2

    cover, step = np.zeros(n_sampled, np.float32), _SCORES_A_BLOCK // n_sampled
    for start in range(n_sampled, texts.size, step):
        cover = np.maximum(cover, likeness(slice(start, start + step)).max(axis=0))
    return likeness(slice(n_candidates)), cover


def _count_starts(model: TraitTextClassifier, texts: Array) -> list[csr_array]:
    """Return the counts of the words, and of any runs of characters, at the texts' starts."""
    reader = model._reader().keeping(["words", "characters"])
    starts = np.array([text[:_MAX_CHARACTERS] for text in texts], dtype=object)
    counts = [reader.read(starts[rows]) for rows in text_blocks(starts)]
    stacked = [Counts.stack(parts).X for parts in zip(*counts, strict=True)]
    return [renumber_columns(X, X.indices.copy(), X.shape[1]) for X in stacked]


def _unit_rows(X: csr_array) -> csr_array:
    return csr_array(normalize(X), dtype=np.float32)


def _centred_vectors(model: TraitTextClassifier, texts: Array) -> Array:
    encoder, parts = as_encoder(model.encoder), []
    progress = Progress("Comparing texts", texts.size, shown=bool(model.verbose))
    for _, part in encoder.batches(texts.tolist(), encoder.probe().shape[1]):
        parts.append(part)
        progress.advance(len(part))
    vectors = np.vstack(parts)
    return normalize(vectors - vectors.mean(axis=0))


def _cover_greedily(
    likeness: Array, cover: Array, factor: Array, worth: Array, n: int
) -> list[int]:
    """Choose, in turn, the candidate that adds the most cover, times its `factor`.

    The candidates are the first of the sample. A gain can only fall as the cover grows, so an old
    one is computed again only when it is the highest.
    """
    gains, is_fresh = np.full(factor.size, np.inf), np.zeros(factor.size, dtype=bool)
    chosen: list[int] = []
    while len(chosen) < min(n, factor.size):
        best = int(gains.argmax())
        if is_fresh[best]:
            chosen.append(best)
            cover = np.maximum(cover, likeness[best])
            gains[best], is_fresh[:] = -np.inf, False
        else:
            gains[best] = factor[best] * (np.maximum(likeness[best] - cover, 0) @ worth)
            is_fresh[best] = True
    return chosen
