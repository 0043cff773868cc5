"""Why a document gets one class and not another."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array
from sklearn.compose import ColumnTransformer
from sklearn.utils import get_tags
from sklearn.utils.validation import check_is_fitted

from sklearn_tsp._classifiers.pipelines import apply_transformers, split_pipeline
from sklearn_tsp._utils.arrays import Array
from sklearn_tsp._utils.messages import printable
from sklearn_tsp._validation.columns import read_new_columns
from sklearn_tsp._validation.texts import as_strings
from sklearn_tsp.inspection._highlight import Cell, Terms, as_html, cells_of_row
from sklearn_tsp.inspection._names import column_namer
from sklearn_tsp.inspection._wrappers import has_threshold, unwrap

_PRINTED_WORDS, _WORDS_UNDER_A_TEXT = 15, 5

# How to print the keys of `Explanation.remainder`. The others are plain as they are.
_IN_PLAIN_WORDS = {
    "prior": "how common each class is",
    "bias": "the model's leaning before it reads a word",
    "absent words": "the words that the text lacks",
    "encoder": "the meaning of the whole text",
    "other labels": "how likely the other labels are",
    "tempering": "the adjustment of the model's confidence",
    "seen before": "the labels that this very text had in training",
    "blank text": "the text is blank",
}

_Sides = tuple[Any, Any, Array]  # What is for, what is against, and the weight of each score.


@dataclass(frozen=True, repr=False, eq=False)
class Explanation:
    """A document's log odds of one class against another, in parts. `explain` makes it.

    It prints as a list. In a notebook it shows the document, with each word shaded for or against
    the label.

    Attributes
    ----------
    label, against : object
        The two classes. A positive part favours `label`.
    words : list of str
        The document's words that the model knows, by the size of their contribution.
        `TraitTextClassifier` lists pairs of words too, and words that it knows only in part. In a
        table, each starts with its column's name, as in ``"payee: garage"`` and ``"amount = 12"``.
    contributions : ndarray of shape (n_words,)
        What each word adds to the log odds.
    remainder : dict of str to float
        The other parts: ``"prior"``, and ``"absent words"`` for `TraitNaiveBayes` or ``"bias"``
        for the others, ``"encoder"`` if there is one, ``"other labels"`` in multi-label data,
        ``"tempering"`` for what keeps a model of raw text from being too sure, ``"seen before"``
        if it remembers this very text from its training, and ``"blank text"`` for an empty one.
        A table can also have ``"phrases across columns"``.
    log_odds : float
        The model's log odds, which is the sum of all the parts.
    """

    label: Any
    against: Any
    words: list[str]
    contributions: Array
    remainder: dict[str, float]
    log_odds: float
    _cells: list[Cell] = field(default_factory=list)

    def __repr__(self) -> str:
        title = f"log odds of {self.label} against {self.against}: {self.log_odds:+.2f}"
        rows = self._rows(_PRINTED_WORDS)
        lines = (f"{value:+8.2f}  {printable(name)}" for name, value in rows)
        return "\n".join([printable(title), *lines])

    def _repr_html_(self) -> str:
        rows = self._rows(_WORDS_UNDER_A_TEXT if self._cells else _PRINTED_WORDS)
        return as_html(self.label, self.against, self.log_odds, self._cells, rows)

    def _rows(self, n_words: int) -> Terms:
        """Return the leading words, the other words together, and the remainder."""
        rows = list(zip(self.words[:n_words], self.contributions[:n_words].tolist(), strict=True))
        if others := self.words[n_words:]:
            rows.append((f"(other words: {len(others)})", self.contributions[n_words:].sum()))
        remainder = self.remainder.items()
        return rows + [(f"({_IN_PLAIN_WORDS.get(key, key)})", value) for key, value in remainder]


def explain(
    estimator: Any,
    document: Any,
    label: Any = None,
    against: Any = None,
    *,
    feature_names: ArrayLike | None = None,
) -> Explanation:
    """Split a document's log odds of one class against another among its words.

    Parameters
    ----------
    estimator : classifier of this package, or Pipeline
        A fitted classifier, which may lie inside a search or a threshold classifier. A Pipeline's
        vectorizer gives the words.
    document : object
        One document, as `estimator` takes it: a text, a list of tokens, or a row of a table.
    label, against : object, default=None
        The two classes. By default, the predicted class and the likeliest other one. If only one is
        given, the other is the likeliest of the rest. With several labels a text, `label` is
        weighed against its absence, and `against` must be None.
    feature_names : array-like of shape (n_features,), default=None
        The columns' names. Without names from anywhere, column 7 is ``x7``.

    Returns
    -------
    Explanation
        The contributions, which print as a list, and shade the text in a notebook.

    Examples
    --------
    >>> from sklearn_tsp import TraitNaiveBayes
    >>> from sklearn_tsp.inspection import explain
    >>> model = TraitNaiveBayes().fit([[3, 2, 0], [0, 2, 4]], ["cats", "cars"])
    >>> why = explain(model, [2, 1, 0], feature_names=["purr", "the", "wheel"])
    >>> why.label, why.against, why.words
    ('cats', 'cars', ['purr', 'the'])
    """
    transformers, classifier = split_pipeline(unwrap(estimator))
    check_is_fitted(classifier)
    if isinstance(document, Iterator):  # It is read more than once.
        document = list(document)
    batch = _as_batch(document, transformers, classifier)
    X = apply_transformers(transformers, batch)
    checked = classifier._check_documents(X, reset=False)
    if checked.shape[0] != 1:
        raise ValueError(f"explain takes one document; got {checked.shape[0]}. Call it on each.")
    scores, contrast = classifier._scorer.scores_and_contrast(checked)
    prior = classifier._prior_scores()
    joint = scores + prior
    if label is None and against is None and has_threshold(estimator):
        label = estimator.predict(batch)[0]  # It need not be the likeliest class.
    compare = _against_absence if get_tags(classifier).classifier_tags.multi_label else _two_classes
    label, against, direction = compare(classifier.classes_.tolist(), joint, label, against)

    name_of_column = column_namer(transformers, classifier, feature_names, batch)
    words, contributions, remainder = contrast(direction, name_of_column)
    terms = sorted(zip(words, contributions.tolist(), strict=True), key=lambda term: -abs(term[1]))
    words, contributions = [word for word, _ in terms], np.array([value for _, value in terms])
    used = np.flatnonzero(direction)  # Another class's prior may be -inf.
    remainder = {"prior": float(prior[used] @ direction[used]), **remainder}
    log_odds = float(joint[used] @ direction[used])
    if classifier._scorer.knows_its_words:
        cells = _cells_of_raw_text(X, checked, terms, classifier)
    else:
        cells = _cells_of_vectorized_text(batch, terms)
    return Explanation(label, against, words, contributions, remainder, log_odds, cells)


def _cells_of_raw_text(X: Any, row: Any, terms: Terms, classifier: Any) -> list[Cell]:
    """Return a text, or a table's cells, as the user wrote them less any HTML that is stripped."""
    given = [as_strings(column)[0] for column in read_new_columns(X, classifier.column_roles_)]
    texts = classifier._scorer.reader.shown(np.array(given, dtype=object)).tolist()
    if row.layout is None:
        return [Cell("\n".join(texts), terms)]
    return cells_of_row(row.layout, texts, terms)


def _cells_of_vectorized_text(batch: Any, terms: Terms) -> list[Cell]:
    """Return the text that a Pipeline was given. A row of counts, or of a frame, has none."""
    is_flat = isinstance(batch, list | tuple) or len(getattr(batch, "shape", ())) == 1
    if not is_flat or not isinstance(text := next(iter(batch)), str):
        return []
    # A FeatureUnion puts the name of its branch before each word.
    return [Cell(text, [(term.split("__")[-1], value) for term, value in terms])]


def _against_absence(labels: list, joint: Array, label: Any, against: Any) -> _Sides:
    if against is not None:
        raise ValueError("Each of several labels is weighed against its absence. Drop `against`.")
    if label is not None and label not in labels:
        raise ValueError(f"{label!r} is not one of the model's labels. Choose from classes_.")
    position = int(joint.argmax()) if label is None else labels.index(label)
    direction = np.where(np.arange(len(labels)) == position, 1.0, 0.0)
    return labels[position], f"not {labels[position]}", direction


def _two_classes(labels: list, joint: Array, label: Any, against: Any) -> _Sides:
    possible = [labels[i] for i in np.argsort(-joint, kind="stable") if np.isfinite(joint[i])]
    if len(possible) < 2:
        raise ValueError("Odds need two classes, but the model can predict only one. Fit on more.")
    for choice in label, against:
        if choice is not None and choice not in possible:
            raise ValueError(
                f"{choice!r} is not a class that the model can predict. Choose from classes_."
            )
    others = (name for name in possible if name not in (label, against))
    first, second = (labels.index(next(others) if c is None else c) for c in (label, against))
    if first == second:
        raise ValueError(f"label and against are both {label!r}. Choose two different classes.")
    direction = np.zeros(len(labels))
    direction[[first, second]] = 1, -1
    return labels[first], labels[second], direction


def _as_batch(document: Any, transformers: list[Any], classifier: Any) -> Any:
    """Return a batch that holds the document; what is a batch already is returned as it is."""
    ndim = getattr(document, "ndim", None)
    if ndim == 0:
        return [np.asarray(document)[()]]
    is_container = isinstance(document, Iterable) or hasattr(document, "__array__")
    if isinstance(document, str | bytes | bytearray | dict) or not is_container:
        return [document]

    # A classifier of raw text takes a tuple or a Series for a row, if it has a cell a column.
    if classifier._scorer.knows_its_words and not transformers:
        is_flat = isinstance(document, tuple) or ndim == 1
        if is_flat and len(document) == len(classifier.column_roles_) > 1:
            return document.to_frame().T if hasattr(document, "to_frame") else [document]
        return document

    # Anything else that is flat may be a row of a table, a row of counts, or a list of tokens.
    if hasattr(document, "coords"):  # xarray
        document = np.asarray(document)
    takes_rows = bool(transformers) and isinstance(transformers[0], ColumnTransformer)
    if ndim == 1 and (takes_rows or document.dtype.kind in "biuf"):
        if hasattr(document, "to_frame"):
            return document.to_frame().T.infer_objects()
        return document.reshape(1, -1)
    if isinstance(document, list | tuple) or ndim == 1:
        items = list(document)
        if items and isinstance(items[0], int | float | np.number):
            return [items]
        if transformers and all(isinstance(item, str) for item in items):
            return [items] if _are_tokens(items, transformers) else document
    return document


def _are_tokens(strings: list[str], transformers: list[Any]) -> bool:
    """Tell a list of tokens from a batch of texts, by which the transformers make sense of."""
    as_tokens = _n_known([strings], transformers)
    if as_tokens is None:
        return False
    return as_tokens > 0 or len(strings) != 1 or not _n_known(strings, transformers)


def _n_known(batch: list, transformers: list[Any]) -> int | None:
    try:
        return int(csr_array(apply_transformers(transformers, batch)).nnz)
    except (AttributeError, TypeError, ValueError):
        return None
