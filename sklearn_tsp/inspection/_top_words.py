"""The words that most favour each class."""

from typing import Any

from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from sklearn_tsp._classifiers.evidence import N_TOP_WORDS
from sklearn_tsp._classifiers.pipelines import split_pipeline
from sklearn_tsp._utils.messages import padded, printable, text_width
from sklearn_tsp._utils.parameters import check_integer
from sklearn_tsp.inspection._names import column_namer
from sklearn_tsp.inspection._wrappers import unwrap


class _TopWords(dict):
    """A dictionary that prints one class a line."""

    def __repr__(self) -> str:
        names = list(map(printable, self))
        width = max(map(text_width, names), default=0)
        words = [printable(", ".join(of_class)) for of_class in self.values()]
        lines = zip(names, words, strict=True)
        return "\n".join(f"{padded(name, width)}  {listed}".rstrip() for name, listed in lines)


def top_words(
    estimator: Any, n: int = N_TOP_WORDS, *, feature_names: ArrayLike | None = None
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
        The most words for each class. Words that do not favour the class are left out. So are
        those that only one text had, beyond a small class's first ten, since a classifier of raw
        text does not keep their spellings.
    feature_names : array-like of shape (n_features,), default=None
        The columns' names. Without names from anywhere, column 7 is ``x7``.

    Returns
    -------
    dict
        For each label, a dictionary from word to score, best first. It prints one class a line.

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
    evidence, result = classifier._scorer.word_evidence(name_of_column), _TopWords()
    for label, scores in zip(classifier.classes_.tolist(), evidence.best(n), strict=True):
        result[label] = {evidence.name_of_word(word): score for word, score in scores.items()}
    return result
