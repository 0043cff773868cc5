"""Fit from statistics that are counted by block."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from functools import partial, reduce
from operator import add
from typing import Any

import numpy as np
from dask import delayed
from dask.delayed import Delayed
from dask.sizeof import sizeof
from sklearn.base import clone
from sklearn.feature_extraction.text import CountVectorizer, HashingVectorizer
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import FeatureUnion
from sklearn.utils import get_tags
from sklearn.utils.validation import check_is_fitted

from sklearn_tsp._classifiers.base import BaseClassifier
from sklearn_tsp._classifiers.left_out import LearnedClassifier
from sklearn_tsp._classifiers.pipelines import apply_transformers, flatten_steps, split_pipeline
from sklearn_tsp._classifiers.text.raw_text import BaseTextClassifier
from sklearn_tsp._learning.counting import Corpus, count_texts
from sklearn_tsp._learning.counts import ColumnOwners, ViewSums
from sklearn_tsp._learning.fit import fit_texts
from sklearn_tsp._learning.matrix import count_matrix, fit_matrix
from sklearn_tsp._learning.rows import Sample
from sklearn_tsp._learning.vectors import VectorSums
from sklearn_tsp._naive_bayes.classifier import TraitNaiveBayes
from sklearn_tsp._naive_bayes.reading import DocumentSums, Reading
from sklearn_tsp._statistics.sums import Batch, ClassSums, Labelled
from sklearn_tsp._statistics.unit import find_count_unit, in_units
from sklearn_tsp._utils.sparse import stack_rows
from sklearn_tsp._validation.columns import read_columns
from sklearn_tsp._validation.labels import check_row_values
from sklearn_tsp._validation.tables import TableSample, as_table
from sklearn_tsp.dask._blocks import aligned_blocks, n_rows
from sklearn_tsp.dask._order import check_same_index

_FAN_IN = 4
_MAX_ENTRIES_FOR_UNIT = 2**21  # The unit of a larger matrix is found in evenly spaced rows.

_Job = tuple[list, BaseClassifier, Callable]  # The transformers, the classifier and its counter.
_Block = dict[str, Any]  # The same rows of X, y, sample_weight and groups.


@dataclass(frozen=True)
class _Part:
    """What the workers found in some blocks."""

    features: dict[str, Any]  # The attributes `n_features_in_` and `feature_names_in_`, if any.
    counted: Any
    samples: list[Batch]  # Some rows of a matrix, which show its unit.

    def __add__(self, other: "_Part") -> "_Part":
        widths = sorted({part.features.get("n_features_in_", 0) for part in (self, other)})
        if len(widths) > 1:
            raise ValueError(f"The blocks of X have {widths} columns. Give all the same columns.")
        return _Part(self.features, self.counted + other.counted, self.samples + other.samples)


def fit(estimator: Any, X: Any, y: Any, sample_weight: Any = None, *, groups: Any = None) -> Any:
    """Fit a classifier, in place, from statistics that are computed by block and summed in a tree.

    Parameters
    ----------
    estimator : classifier of this package, or Pipeline
        A Pipeline's earlier steps must be stateless, as a ``HashingVectorizer`` is, or frozen.
    X : Dask array, Series or DataFrame
        Sparse or dense blocks of counts, or raw text for `TraitTextClassifier` or a Pipeline.
    y : Dask array, Dask Series or array-like of shape (n_samples,)
        Class labels. Where the sizes of blocks are unknown, equally many must hold the same rows.
        After a shuffle, they must be a column of the same frame as `X`. For
        `TraitMultiLabelClassifier`, a list of labels for each text, or a table of 0 and 1.
    sample_weight : Dask array, Dask Series or array-like of shape (n_samples,), default=None
        How many times each document counts.
    groups : Dask array, Dask Series or array-like of shape (n_samples,), default=None
        Rows that share a value are left out together, even if they lie in different blocks.

    Returns
    -------
    estimator : object
        The estimator, fitted as by its own ``fit`` on all the rows.
    """
    transformers, classifier = split_pipeline(estimator, fitting=True)
    for transformer in transformers:
        _check_stateless(transformer)
    if groups is not None and not isinstance(classifier, LearnedClassifier):
        raise ValueError(
            f"{type(classifier).__name__} leaves no document out, so it has no use for groups. "
            "Drop them, or use TraitNaiveBayesCV."
        )
    with classifier._fitting():
        classifier._check_parameters()
        counter, fit_counted = _steps(classifier)
        job = delayed((transformers, clone(classifier), counter), traverse=False)
        blocks = aligned_blocks(X, {"y": y, "sample_weight": sample_weight, "groups": groups})
        layout, may_be_table = None, bool(transformers) or (X.ndim > 1 and X.shape[1] != 1)
        if isinstance(classifier, BaseTextClassifier) and may_be_table:
            # A first pass decides what each column holds, so that all the blocks are read alike.
            sample = _sum_over_blocks(_sample_rows, job, blocks)
            layout = sample.layout(classifier.column_roles, verbose=classifier.verbose)
        count = partial(_count, layout=layout, max_entries=_MAX_ENTRIES_FOR_UNIT // len(blocks) + 1)
        total = _sum_over_blocks(partial(count, unit=1.0), job, blocks)
        if total.samples:
            # All the blocks of a matrix share one unit. Raw counts have a unit of 1, so only
            # rescaled ones need a second pass.
            values = stack_rows([part.X for part in total.samples])
            weight = np.concatenate([part.weight for part in total.samples])
            classifier.count_unit_ = find_count_unit(values, weight, classifier._keeps_large_counts)
            if classifier.count_unit_ != 1:
                total = _sum_over_blocks(partial(count, unit=classifier.count_unit_), job, blocks)
        classifier.__dict__.update(total.features)
        fit_counted(total.counted)
    return estimator


def _steps(classifier: Any) -> tuple[Callable, Callable]:
    """Return the classifier's own `fit` in two parts.

    The first counts a checked batch, on a worker. The second fits the sum of what was counted.
    """
    if isinstance(classifier, TraitNaiveBayes):
        return partial(Reading.of(vars(classifier)).count, n_jobs=1), classifier._fit_sums
    if isinstance(classifier, BaseTextClassifier):
        settings = classifier._settings()
        count: Callable = partial(count_texts, settings=settings, n_jobs=1)
        learn: Callable = partial(fit_texts, settings=settings, n_jobs=classifier.n_jobs)
    else:
        count = partial(count_matrix, sampling=classifier._sampling(), n_jobs=1)
        learn = partial(fit_matrix, prior=classifier._rate_prior(), n_jobs=classifier.n_jobs)
    return count, lambda counted: classifier._store(counted, learn(counted))


@sizeof.register(
    (ClassSums, ColumnOwners, Corpus, DocumentSums, Labelled, Sample, VectorSums, ViewSums, _Part)
)
def _size_of_fields(counted: Any) -> int:
    """Tell the workers how much memory the statistics hold, so that they can spill them."""
    return sum(map(_size, vars(counted).values()))


def _size(value: Any) -> int:
    if isinstance(value, dict):
        return sum(map(_size, value.values()))
    return sum(map(_size, value)) if isinstance(value, tuple) else sizeof(value)


def _check_stateless(step: Any) -> None:
    is_fixed = type(step) is CountVectorizer and step.vocabulary is not None
    if hasattr(step, "fit_resample"):
        raise ValueError(
            f"The Pipeline's {type(step).__name__} cannot sample block by block. To balance the "
            "classes, drop it and pass fit_prior=False."
        )
    if isinstance(step, FrozenEstimator):
        check_is_fitted(step.estimator)
    elif isinstance(step, FeatureUnion):
        for _, branch in step.transformer_list:
            for inner in flatten_steps(branch):
                _check_stateless(inner)
    elif not (is_fixed or isinstance(step, HashingVectorizer)) and get_tags(step).requires_fit:
        raise ValueError(
            f"The Pipeline's {type(step).__name__} needs fitting, which cannot be done block by "
            "block. Use stateless steps, like HashingVectorizer(alternate_sign=False, norm=None), "
            "or fit it on a sample and wrap it in a FrozenEstimator."
        )


def _sum_over_blocks(function: Callable, job: Delayed, blocks: list[_Block]) -> Any:
    """Apply a function to each block, and add up the results in a tree. An empty one gives None."""
    parts = [delayed(function)(job, block) for block in blocks]
    while len(parts) > 1:
        starts = range(0, len(parts), _FAN_IN)
        parts = [delayed(_add)(*parts[start : start + _FAN_IN]) for start in starts]
    if (total := parts[0].compute()) is None:
        raise ValueError("X has no rows. Pass at least one document.")
    return total


def _add(*parts: Any) -> Any:
    filled = [part for part in parts if part is not None]
    return reduce(add, filled) if filled else None


def _sample_rows(job: _Job, block: _Block) -> TableSample | None:
    if n_rows(block["X"]) == 0:
        return None
    columns = read_columns(apply_transformers(job[0], block["X"]))
    n_read = len(next(iter(columns.values())))
    weight = check_row_values("sample_weight", block["sample_weight"], n_read)
    return TableSample.of(columns, weight)


def _count(job: _Job, block: _Block, layout: Any, unit: float, max_entries: int) -> _Part | None:
    X, y = block["X"], block["y"]
    if n_rows(X) == 0 and (y is None or n_rows(y) == 0):
        return None
    for name, values in block.items():
        check_same_index(name, X, values)
    transformers, template, counter = job
    checker = copy(template)
    X = apply_transformers(transformers, X)
    if layout is not None:
        X = as_table(list(read_columns(X).values()), layout)
    batch = checker._check_batch(X, y, block["sample_weight"], block["groups"], reset=True)
    features = {name: value for name, value in vars(checker).items() if name.endswith("_in_")}
    if not isinstance(batch, Batch):  # It is raw text.
        return _Part(features, counter(batch), [])
    sample = batch.take_rows(np.arange(0, batch.codes.size, batch.X.nnz // max_entries + 1))
    return _Part(features, counter(batch.with_counts(in_units(batch.X, unit))), [sample])
