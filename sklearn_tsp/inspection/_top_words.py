"""The words that most favour each class."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logsumexp
from sklearn.utils.validation import check_is_fitted

from sklearn_tsp._classifiers.pipelines import split_pipeline
from sklearn_tsp._classifiers.scorer import Scorer
from sklearn_tsp._classifiers.text.scorer import TextScorer
from sklearn_tsp._text.characters import SYMBOL
from sklearn_tsp._text.reading import text_blocks
from sklearn_tsp._text.tokens import Tokens
from sklearn_tsp._utils.arrays import Array, blocks
from sklearn_tsp._utils.parameters import check_integer
from sklearn_tsp._utils.sparse import entry_rows, indicator, take_rows
from sklearn_tsp.inspection._names import column_namer, refuse_feature_names
from sklearn_tsp.inspection._plotting import text_width

_HALF_TRUSTED_TOTAL = 3.0


class _TopWords(dict):
    """A dictionary that prints one class a line."""

    def __repr__(self) -> str:
        width = max((text_width(str(label)) for label in self), default=0)
        lines = (
            f"{label}{' ' * (width - text_width(str(label)))}  {', '.join(words)}"
            for label, words in self.items()
        )
        return "\n".join(line.rstrip() for line in lines)


def top_words(
    estimator: Any, n: int = 10, *, feature_names: ArrayLike | None = None
) -> dict[Any, dict[str, float]]:
    """Return the words that most favour each class over the others.

    A word's score is the model's own log evidence from one use of it, for the class against the
    mean of the others. It is shrunk by t / (t + 3), where t is the class's count of the word (of
    its documents with the word, except in `TraitNaiveBayes`), so that words seen once do not fill
    the list. With one class, the score is t itself. `TraitTextClassifier` lists words and pairs of
    words, by its view of words alone.

    Parameters
    ----------
    estimator : classifier of this package, or Pipeline
        A fitted classifier. A Pipeline's vectorizer gives the words.
    n : int, default=10
        The most words for each class. Words that do not favour the class are left out.
    feature_names : array-like of shape (n_features,), default=None
        The columns' names. Without names from anywhere, column 7 is ``x7``.

    Returns
    -------
    dict
        For each label, a dictionary from word to score, best first. It prints as a table.

    Examples
    --------
    >>> from sklearn_tsp import TraitNaiveBayes
    >>> from sklearn_tsp.inspection import top_words
    >>> model = TraitNaiveBayes().fit([[3, 2, 0], [0, 2, 4]], ["cats", "cars"])
    >>> top_words(model, 1, feature_names=["purr", "the", "wheel"])
    cars  wheel
    cats  purr
    """
    transformers, classifier = split_pipeline(estimator)
    check_is_fitted(classifier)
    check_integer("n", n, 1)
    scorer = classifier._scorer
    shown: Any = True
    if isinstance(scorer, TextScorer):
        refuse_feature_names(feature_names)
        spellings, scorer = scorer.spellings(), scorer.views[0].linear
        name: Callable[[int], str] = spellings.__getitem__
        shown = _without_punctuation(spellings)[entry_rows(scorer.totals_by_word)]
    else:
        name = column_namer(transformers, classifier, feature_names)
    pairs = scorer.totals_by_word
    scores = pairs.data
    if np.count_nonzero(classifier.class_count_) > 1:
        evidence = _pair_evidence(scorer, classifier.class_count_ > 0)
        scores = evidence * pairs.data / (pairs.data + _HALF_TRUSTED_TOTAL)

    columns = scorer.vocabulary.columns[entry_rows(pairs)]
    order = np.lexsort((-scores, pairs.indices))
    order = order[(shown & (scores > 0))[order]]
    edges = np.searchsorted(pairs.indices[order], np.arange(scorer.n_classes + 1))
    result = _TopWords()
    for index, label in enumerate(classifier.classes_.tolist()):
        best = order[edges[index] : edges[index + 1]][:n]
        result[label] = {name(int(columns[pair])): float(scores[pair]) for pair in best}
    return result


def _without_punctuation(spellings: list[str]) -> Array:
    """Tell which spellings are one token, or words alone. "car ," only repeats "car"."""
    shown = [np.ones(0, dtype=bool)]
    for part in text_blocks(spellings):
        tokens = Tokens(spellings[part])
        symbols, size = (
            np.bincount(tokens.rows, w, tokens.n_texts) for w in (tokens.classes == SYMBOL, None)
        )
        shown.append((size == 1) | (symbols == 0))
    return np.concatenate(shown)


def _pair_evidence(scorer: Scorer, has_data: Array) -> Array:
    """Return the log evidence of each (word, class) pair seen, against the other classes."""
    pairs = scorer.totals_by_word
    n_words = pairs.shape[0]
    parts = [np.zeros(0)]
    for words in blocks(np.full(n_words if pairs.nnz else 0, scorer.n_classes), 2**18):
        alone = indicator(np.arange(words.start, words.stop), n_words)
        terms = np.where(has_data, scorer.terms(alone, slice(0, scorer.n_classes)).entries, -np.inf)
        everyone = logsumexp(terms, axis=1, keepdims=True)
        with np.errstate(divide="ignore"):
            others = everyone + np.log1p(-np.minimum(np.exp(terms - everyone), 1))
        # That subtraction cancels for the leading class, so sum its rivals afresh.
        leader = np.arange(len(terms)), terms.argmax(axis=1)
        rivals = terms.copy()
        rivals[leader] = -np.inf
        others[leader] = logsumexp(rivals, axis=1)
        block = take_rows(pairs, words)
        parts.append((terms - others)[entry_rows(block), block.indices])
    return np.concatenate(parts) + np.log(has_data.sum() - 1)
