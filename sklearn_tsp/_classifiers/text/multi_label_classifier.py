"""The classifier of texts that have several labels."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array
from scipy.special import expit, log_expit
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from sklearn_tsp._classifiers.text.few_labels import as_classes, as_plain
from sklearn_tsp._classifiers.text.raw_text import BaseTextClassifier
from sklearn_tsp._classifiers.text.text_evidence import spell_top_words
from sklearn_tsp._learning.counting import Corpus, count_texts
from sklearn_tsp._learning.estimates import scores_without_groups, scores_without_rows, texts_recur
from sklearn_tsp._learning.fit import Fit, fit_texts
from sklearn_tsp._learning.loss import log_odds_of_counts
from sklearn_tsp._learning.threshold import best_threshold, f1_at, micro_f1
from sklearn_tsp._statistics.sums import Labelled, by_key, row_sums
from sklearn_tsp._utils.arrays import Array
from sklearn_tsp._utils.parameters import check_number
from sklearn_tsp._utils.sparse import select_columns
from sklearn_tsp._validation.label_sets import (
    LabelNames,
    positions_among,
    read_label_sets,
)
from sklearn_tsp._validation.labels import check_row_values

_DEFAULT_THRESHOLD = 0.5


class TraitMultiLabelClassifier(BaseTextClassifier):
    """Give raw texts any number of labels each, in any language, with nothing to tune.

    Each label is weighed against the texts that lack it, in the views of `TraitTextClassifier`.
    All the labels share one reading of the texts, and learn which of them go together.

    Read more in the manual, under :doc:`multi-label classification </several_labels>`.

    Parameters
    ----------
    word_ngrams : int, default=2
        The longest sequence of words that is counted, from 1 to 14.
    char_ngrams : int or None, default=4
        The length of the runs of characters, from 1 to 14. None leaves that view out.
    strip_html : bool, default=True
        Whether a text that is HTML is read as the text that it shows.
    column_roles : dict, default=None
        The role of some columns of a table, as in `TraitTextClassifier`.
    encoder : str, path, object or callable, default=None
        A pretrained model of meaning, as in `TraitTextClassifier`.
    threshold : float, or dict or Series by label, default=None
        The probability from which a label is predicted. None, or a label that is not named, gets
        the one with the best micro F1 on the left-out scores. A new value needs no refit.
    max_samples : int or None, default=200_000
        The most distinct texts that are kept to learn the weights, as in `TraitTextClassifier`.
    random_state : int, RandomState or Generator, default=0
        Chooses the texts that are kept, if some cannot be.
    n_jobs : int, default=None
        The number of joblib threads for fitting and predicting; -1 means every core.
    verbose : bool, default=False
        Whether a fit shows its progress and the columns' roles, on standard error.

    Attributes
    ----------
    classes_ : ndarray of shape (n_labels,)
        The labels: sorted if `y` listed them, and otherwise the columns' names or numbers.
    class_count_ : ndarray of shape (n_labels,)
        The weighted number of texts with each label.
    threshold_ : float, or ndarray of shape (n_labels,)
        The probability from which `predict` gives a label; an array if `threshold` is by label.
    loo_f1_ : float
        A leave-one-out estimate of the micro F1 on texts like the training ones, with the threshold
        of the fit. It is NaN if there are not two different texts, or if the fit has warned that it
        would be too good.
    column_roles_ : dict
        The role of every column of a table. It is empty for a list of texts.
    n_features_in_ : int
        The number of columns, if `X` was a table.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if those were all strings.

    See Also
    --------
    TraitTextClassifier : The same model, for exactly one label a text.

    Examples
    --------
    >>> from sklearn_tsp import TraitMultiLabelClassifier
    >>> texts = ["cat purrs", "cat naps", "car honks", "car skids", "cat in car", "rain falls"]
    >>> labels = [["pets"], ["pets"], ["cars"], ["cars"], ["cars", "pets"], []]
    >>> model = TraitMultiLabelClassifier(threshold=0.6).fit(texts, labels)
    >>> model.predict(["the cat", "car and cat", "rain"])
    [['pets'], ['cars', 'pets'], []]
    """

    def __init__(
        self,
        *,
        word_ngrams: int = 2,
        char_ngrams: int | None = 4,
        strip_html: bool = True,
        column_roles: dict[Any, str] | None = None,
        encoder: Any = None,
        threshold: Any = None,
        max_samples: int | None = 200_000,
        random_state: Any = 0,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.word_ngrams = word_ngrams
        self.char_ngrams = char_ngrams
        self.strip_html = strip_html
        self.column_roles = column_roles
        self.encoder = encoder
        self.threshold = threshold
        self.max_samples = max_samples
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    @property
    def threshold_(self) -> Any:
        """The probability from which `predict` gives a label."""
        check_is_fitted(self)
        learned = self._state["threshold"]
        if self.threshold is None:
            return learned
        if not _is_by_label(self.threshold):
            return check_number("threshold", self.threshold, (0, 1))
        labels = self._labels().names.tolist()
        given = dict(self.threshold.items())
        if unknown := [label for label in given if label not in labels]:
            raise ValueError(
                f"threshold names {unknown[:5]}, which are not among the labels. Use those of "
                f"classes_, such as {labels[:5]}."
            )
        values = [given.get(label, learned) for label in labels]
        return np.array([check_number("threshold", value, (0, 1)) for value in values])

    def fit(
        self,
        X: Any,
        y: Any,
        sample_weight: ArrayLike | None = None,
        *,
        groups: ArrayLike | None = None,
    ) -> "TraitMultiLabelClassifier":
        """Fit the classifier.

        Parameters
        ----------
        X : iterable of str, or table of shape (n_samples, n_columns)
            The texts, or a :doc:`table </tables>`, as `TraitTextClassifier` takes them.
        y : iterable of collections, or table of shape (n_samples, n_labels)
            A list or set of labels for each text, which may be empty. Or a table of 0 and 1:
            dense, sparse, or a frame whose columns name the labels. Lists that are all equally
            long and hold only 0 and 1 are such a table.
        sample_weight : array-like of shape (n_samples,), default=None
            A weight of 0 removes the text, and 2 repeats it.
        groups : array-like of shape (n_samples,), default=None
            A value for each row, shared by rows that came together and would not be met again in
            new data: the parts of one document, or the messages of one author. The classifier
            learns, and estimates its accuracy, by leaving such rows out together.

        Returns
        -------
        self : object
            The fitted classifier.
        """
        with self._fitting():
            self._check_parameters()
            settings = self._settings()
            batch = self._check_batch(X, y, sample_weight, groups, reset=True)
            # Count each text's n-grams. Keep a bounded sample of the rows, and sums over the rest.
            corpus = count_texts(batch, settings, self.n_jobs)
            # Fit a model of each view, and weigh and calibrate them by leave-one-out.
            fit = fit_texts(corpus, settings, self.n_jobs)
            self._store(corpus, fit)
        return self

    def predict(self, X: Any) -> Any:
        """Return the labels whose probability is at least ``threshold_``.

        Parameters
        ----------
        X : iterable of str, or table
            The texts, in the form that `fit` takes.

        Returns
        -------
        list of collections, or table of shape (n_samples, n_labels)
            The labels, in the form that `fit` was given them.
        """
        has_label = self._decide(X)
        return self._labels().answer(has_label, X.index if hasattr(X, "iloc") else None)

    def predict_proba(self, X: Any) -> Array:
        """Return the probability that each text has each label.

        Parameters
        ----------
        X : iterable of str, or table
            The texts, in the form that `fit` takes.

        Returns
        -------
        ndarray of shape (n_samples, n_labels)
            Probabilities, in the order of ``classes_``. A row need not sum to 1.
        """
        return self._map_scores(X, self._probabilities)

    def predict_log_proba(self, X: Any) -> Array:
        """Return the log of `predict_proba`.

        Parameters
        ----------
        X : iterable of str, or table
            The texts, in the form that `fit` takes.

        Returns
        -------
        ndarray of shape (n_samples, n_labels)
            Log probabilities, which are finite.
        """
        return self._map_scores(X, log_expit)

    def decision_function(self, X: Any) -> Array:
        """Return the log odds that each text has each label.

        Parameters
        ----------
        X : iterable of str, or table
            The texts, in the form that `fit` takes.

        Returns
        -------
        ndarray of shape (n_samples, n_labels)
            Log odds. `predict` cuts them at those of ``threshold_``, not at 0.
        """
        return self._joint_scores(X)

    def score(self, X: Any, y: Any, sample_weight: ArrayLike | None = None) -> float:
        """Return the micro F1, which pools every label's hits, misses and false alarms.

        Parameters
        ----------
        X : iterable of str, or table
            The texts, in the form that `fit` takes.
        y : iterable of collections, or table
            Their true labels, in any form that `fit` takes. One that the model lacks is a miss.
        sample_weight : array-like of shape (n_samples,), default=None
            The weight of each text.

        Returns
        -------
        float
            Twice the labels that are rightly predicted, over the predicted and the true ones.
        """
        predicted = self._decide(X)
        n_texts, n_labels = predicted.shape
        labels, true = read_label_sets(y, n_texts, self._labels())
        weight = check_row_values("sample_weight", sample_weight, n_texts)
        columns = positions_among(labels, self._labels())[true.indices]
        right = predicted.multiply(select_columns(true, columns, n_labels))
        totals = [weight @ row_sums(cells) for cells in (right, predicted, true)]
        return float(micro_f1(*totals))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_label = True
        tags.classifier_tags.multi_class = False
        tags.target_tags.multi_output, tags.target_tags.single_output = True, False
        return tags

    def _check_parameters(self) -> None:
        super()._check_parameters()
        if self.threshold is not None and not _is_by_label(self.threshold):
            check_number("threshold", self.threshold, (0, 1))

    def _check_labels(self, n_rows: int, y: Any, sample_weight: Any) -> tuple[Labelled, LabelNames]:
        labels, has_label = read_label_sets(y, n_rows)
        weight = check_row_values("sample_weight", sample_weight, n_rows)
        dummy_class = np.zeros(1, dtype=int), np.zeros(n_rows, dtype=int)
        return Labelled(*dummy_class, weight, labels=by_key(has_label, labels.names)), labels

    def _store(self, corpus: Corpus, fit: Fit) -> None:
        assert corpus.label_names is not None
        self.classes_ = corpus.label_names.names.copy()
        self.class_count_ = corpus.label_counts()[1].copy()
        state = spell_top_words(fit.state, corpus.spellings, self._reader())
        self._state = state | {
            "prior": log_odds_of_counts(self.class_count_, corpus.sample.sums.class_count.item()),
            "form": corpus.label_names.form,
            "threshold": _DEFAULT_THRESHOLD,
        }
        # The threshold and the estimate of F1 come from the left-out probabilities.
        self.loo_f1_, validated = np.nan, scores_without_groups(fit)
        if validated is None:
            return
        self._state["threshold"] = best_threshold(validated)
        has_data = self.class_count_ > 0
        thresholds = np.broadcast_to(self.threshold_, has_data.shape)[has_data, None]
        if not fit.is_optimistic:
            validated = scores_without_rows(fit) if texts_recur(fit) else validated
            self.loo_f1_ = f1_at(thresholds, validated)

    def _labels(self) -> LabelNames:
        return LabelNames(as_plain(self.classes_), self._state["form"])

    def _decide(self, X: Any) -> csr_array:
        """Return texts × labels, with a 1 for each label that is predicted."""
        decisions = self._map_scores(X, lambda scores: expit(scores) >= self.threshold_)
        return csr_array(decisions).astype(float)

    def _prior_scores(self) -> Array:
        return self._state["prior"]

    def _probabilities(self, scores: Array) -> Array:
        return expit(scores)

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__()
        return state | {"classes_": as_plain(self.classes_)} if "classes_" in state else state

    def _upgrade_to_format_3(self) -> None:
        super()._upgrade_to_format_3()
        # Format 2 kept the threshold of its fit, whatever the parameter said later.
        threshold = self.__dict__.pop("threshold_")
        self._state = self._state | {"threshold": threshold}
        if self.threshold is not None:
            self.threshold = threshold
            if np.ndim(threshold):
                self.threshold = dict(zip(self.classes_.tolist(), threshold, strict=True))

    def _derive(self) -> None:
        self.classes_ = as_classes(as_plain(self.classes_))
        super()._derive()


def _is_by_label(threshold: Any) -> bool:
    return hasattr(threshold, "items")
