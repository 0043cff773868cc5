"""The words that most favour each class."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from sklearn_tsp._classifiers.pipelines import split_pipeline
from sklearn_tsp._utils.messages import printable
from sklearn_tsp._utils.parameters import check_integer
from sklearn_tsp._utils.sparse import entry_rows
from sklearn_tsp.inspection._names import column_namer
from sklearn_tsp.inspection._plotting import text_width
from sklearn_tsp.inspection._wrappers import unwrap

_HALF_TRUSTED_TOTAL = 3.0


class _TopWords(dict):
    """A dictionary that prints one class a line."""

    def __repr__(self) -> str:
        names = list(map(printable, self))
        width = max(map(text_width, names), default=0)
        lines = (
            f"{name}{' ' * (width - text_width(name))}  {printable(', '.join(words))}"
            for name, words in zip(names, self.values(), strict=True)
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
    words, by its view of words alone. With several labels a text, a label stands against its
    absence.

    Parameters
    ----------
    estimator : classifier of this package, or Pipeline
        A fitted classifier, which may lie inside a search or a threshold classifier. A Pipeline's
        vectorizer gives the words.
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
    transformers, classifier = split_pipeline(unwrap(estimator))
    check_is_fitted(classifier)
    check_integer("n", n, 1)
    name_of_column = column_namer(transformers, classifier, feature_names)
    totals, log_odds, name_of_word = classifier._scorer.word_evidence(name_of_column)
    scores = totals.data
    if log_odds is not None:
        scores = log_odds * totals.data / (totals.data + _HALF_TRUSTED_TOTAL)

    words, classes = entry_rows(totals), totals.indices
    order = np.lexsort((-scores, classes))
    order = order[scores[order] > 0]
    edges = np.searchsorted(classes[order], np.arange(totals.shape[1] + 1))
    result = _TopWords()
    for index, label in enumerate(classifier.classes_.tolist()):
        best = order[edges[index] : edges[index + 1]][:n]
        result[label] = {name_of_word(int(words[pair])): float(scores[pair]) for pair in best}
    return result
