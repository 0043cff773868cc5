"""The classifier of raw text."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sklearn_tsp._classifiers.text.migrations import to_format_2
from sklearn_tsp._classifiers.text.raw_text import BaseTextClassifier
from sklearn_tsp._classifiers.text.text_evidence import spell_top_words
from sklearn_tsp._learning.counting import Corpus, count_texts
from sklearn_tsp._learning.estimates import accuracy_and_log_loss
from sklearn_tsp._learning.fit import Fit, fit_texts
from sklearn_tsp._utils.arrays import Array
from sklearn_tsp._utils.versioned import State


class TraitTextClassifier(BaseTextClassifier):
    """Classify raw text, in any language, with nothing to tune.

    It reads each text in several views: its words and pairs of words, the runs of characters
    inside its words, and the words that open it. Each view gets the model of `TraitNaiveBayesCV`,
    and their scores are added with weights that are learned by leave-one-out. It also remembers
    the labels of the texts that it has seen.

    Read more in the manual, under :doc:`text classification </text>`.

    Parameters
    ----------
    word_ngrams : int, default=2
        The longest sequence of words that is counted, from 1 to 14. With 1, the order of words is
        ignored, so the opening is no view of its own.
    char_ngrams : int or None, default=4
        The length of the runs of characters, from 1 to 14. None leaves that view out.
    strip_html : bool, default=True
        Whether a text that is HTML is read as the text that it shows. Pass False where the tags or
        the links' addresses tell the classes apart.
    column_roles : dict, default=None
        The role of some columns of a :doc:`table </tables>`, by name or, if they have none, by
        position: ``"text"``, ``"category"``, ``"number"``, ``"date"`` or ``"ignored"``. The fit
        finds the roles of the others.
    encoder : str, path, object or callable, default=None
        A pretrained model of meaning, as one more view: the name or folder of a
        sentence-transformers or ONNX model, which needs the extra ``encoder`` or ``encoder-onnx``;
        an object with ``encode``, ``embed`` or ``embed_documents``; a fitted transformer; or a
        function from a list of texts to an array. It helps most where classes have few examples.
        A saved classifier holds a model's name, not its weights. Clones share the encoder.
    fit_prior : bool, default=True
        Whether the class prior is the classes' frequencies. Otherwise it is uniform.
    class_prior : array-like of shape (n_classes,), default=None
        The class prior, in the order of ``classes_``, or by label in a dict or Series. It is
        normalised, and overrides `fit_prior`.
    max_samples : int or None, default=200_000
        The most distinct texts that are kept to find near copies and to learn the weights, which
        bounds the memory. They also hold at most 2**25 non-zero counts of n-grams, which is some
        50,000 texts of 200 words. None keeps them all. The weights are learned from at most
        2**22 / n_classes of them, and the word rates always come from every text.
    random_state : int, RandomState or Generator, default=0
        Chooses the texts that are kept, if there are more than `max_samples` or they hold over
        2**25 non-zero counts. It has no other effect.
    n_jobs : int, default=None
        The number of joblib threads for fitting and predicting; -1 means every core.
    verbose : bool, default=False
        Whether a fit shows its progress and the columns' roles, on standard error.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        The sorted labels.
    class_count_ : ndarray of shape (n_classes,)
        The weighted number of texts in each class.
    class_log_prior_ : ndarray of shape (n_classes,)
        The log prior of each class; ``-inf`` for a class with no data.
    loo_accuracy_, loo_log_loss_ : float
        Leave-one-out estimates of the accuracy and log loss on texts like the training ones, as in
        `TraitNaiveBayesCV`.
    column_roles_ : dict
        The role of every column of a table. It is empty for a list of texts.
    n_features_in_ : int
        The number of columns, if `X` was a table.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if those were all strings.

    See Also
    --------
    TraitNaiveBayesCV : The same model, for a matrix of counts from your own vectorizer.

    Examples
    --------
    >>> from sklearn_tsp import TraitTextClassifier
    >>> texts = ["The cat purrs.", "我的猫在睡觉", "The car honks!", "我的车坏了"]
    >>> model = TraitTextClassifier().fit(texts, ["cats", "cats", "cars", "cars"])
    >>> model.predict(["Purring", "车"]).tolist()
    ['cats', 'cars']
    """

    def __init__(
        self,
        *,
        word_ngrams: int = 2,
        char_ngrams: int | None = 4,
        strip_html: bool = True,
        column_roles: dict[Any, str] | None = None,
        encoder: Any = None,
        fit_prior: bool = True,
        class_prior: ArrayLike | None = None,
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
        self.fit_prior = fit_prior
        self.class_prior = class_prior
        self.max_samples = max_samples
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(
        self,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        groups: ArrayLike | None = None,
    ) -> "TraitTextClassifier":
        """Fit the classifier.

        Parameters
        ----------
        X : iterable of str, or table of shape (n_samples, n_columns)
            The texts: a list, an array, a Series or a frame. A missing value is empty. A frame may
            have :doc:`categories, numbers and dates </tables>` beside its texts.
        y : array-like of shape (n_samples,)
            Class labels.
        sample_weight : array-like of shape (n_samples,), default=None
            A weight of 0 removes the text, and 2 repeats it. A class's total weight affects only
            its prior, so to balance the classes, pass ``fit_prior=False`` instead.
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

    def decision_function(self, X: Any) -> Array:
        """Return the class scores, whose softmax is `predict_proba`.

        Parameters
        ----------
        X : collection of n_samples documents
            The documents, in the form that `fit` takes.

        Returns
        -------
        ndarray of shape (n_samples, n_classes) or (n_samples,)
            The scores; with two classes, the log odds of the second.
        """
        return self._decision_scores(X)

    def _store(self, corpus: Corpus, fit: Fit) -> None:
        log_frequencies = self._fit_classes(corpus.sample.sums, fit.frequencies)
        state = spell_top_words(fit.state, corpus.spellings, self._reader())
        self._state = state | {"prior": log_frequencies}
        self.loo_accuracy_, self.loo_log_loss_ = accuracy_and_log_loss(fit, self.class_log_prior_)

    def _store_self_trained(self, state: State, class_log_prior: Array) -> None:
        """Take the scores of self-training. The counts and the estimates stay those of the fit."""
        with self._fitting(reset=False):
            self._state, self.class_log_prior_ = state, class_log_prior

    def _upgrade_to_format_2(self) -> None:
        self._state = to_format_2(self._state)

    def _upgrade_to_format_3(self) -> None:
        super()._upgrade_to_format_3()
        self._state = self._state | {"prior": np.zeros(self.classes_.size)}
