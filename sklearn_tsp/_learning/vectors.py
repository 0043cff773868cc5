"""What the two linear models of an encoder's vectors share: their sums, and leaving groups out.

A model is fitted to one mean vector for each group, and to the sums and the second moment of the
rows outside the sample. As for n-grams, a small group is left out in closed form, by the model's
own formula. A fold is left out by fitting again with its weights at 0, which is cheap.
"""

from abc import ABC, abstractmethod
from copy import copy
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np
from scipy.sparse import csr_array

from sklearn_tsp._learning.groups import GroupedSample
from sklearn_tsp._statistics.sums import ByLabel, ClassSums, Labelled
from sklearn_tsp._utils.arrays import Array, blocks, row_products
from sklearn_tsp._utils.sparse import weighted_means

# The pseudo-documents for each dimension that draw a covariance toward a sphere. Fewer suit large
# corpora, and more suit small ones.
SHRINKAGE = 3.0
_BLOCK_CELLS = 2**21


@dataclass(frozen=True)
class Vectors(Labelled):
    """Documents, or groups of them, with a vector each."""

    vectors: Array = field(kw_only=True)

    @classmethod
    def of(cls, rows: Labelled, vectors: Array) -> "Vectors":
        """Give some documents their vectors."""
        return cls(rows.classes, rows.codes, rows.weight, rows.labels, rows.groups, vectors=vectors)


@dataclass(frozen=True)
class ClassVectors(ClassSums):
    """Each class's weighted sum of vectors."""

    totals: csr_array

    @classmethod
    def of(cls, documents: Labelled | ByLabel, vectors: Array) -> "ClassVectors":
        """Sum some documents' vectors."""
        return cls(*documents.class_sums(), csr_array(documents.membership() @ vectors))


@dataclass(frozen=True)
class VectorSums:
    """All that the documents outside the sample add to a model of vectors."""

    by_class: ClassVectors
    second_moment: Array
    by_label: ClassVectors | None  # In multi-label data.

    @classmethod
    def of(cls, rows: Vectors) -> "VectorSums":
        """Sum some documents."""
        by_label = None
        if rows.labels is not None:
            by_label = ClassVectors.of(ByLabel.of_all_labels(rows), rows.vectors)
        moment = second_moment(rows.vectors, rows.weight)
        return cls(ClassVectors.of(rows, rows.vectors), moment, by_label)

    def __add__(self, other: "VectorSums") -> "VectorSums":
        moment = self.second_moment + other.second_moment
        by_label = self.by_label + other.by_label if self.by_label and other.by_label else None
        return VectorSums(self.by_class + other.by_class, moment, by_label)


def second_moment(vectors: Array, weight: Array) -> Array:
    """Return Σ weight · v vᵀ, in double precision."""
    total = np.zeros((vectors.shape[1], vectors.shape[1]))
    for rows in dense_blocks(*vectors.shape):
        scaled = vectors[rows] * np.sqrt(weight[rows, None])
        total += scaled.T @ scaled
    return total


def dense_blocks(n_rows: int, width: int) -> list[slice]:
    """Cut an array's rows into blocks of bounded size."""
    return list(blocks(np.full(n_rows, width), _BLOCK_CELLS))


def _as_one_row_a_group(grouped: GroupedSample, vectors: Array) -> Vectors:
    """Return each group's mean vector, class and total weight, in the order of the groups' ids."""
    batch = Vectors.of(grouped.documents.batch, vectors)
    group = grouped.grouping.counted_once
    if np.array_equal(group, np.arange(group.size)):
        return batch
    first_rows = np.unique(group, return_index=True)[1]
    means = weighted_means(batch.vectors, group, batch.weight)
    weight = np.bincount(group, batch.weight)
    return Vectors.of(batch.take_rows(first_rows).with_weight(weight), means)


class VectorModel(ABC):
    """Scores that are linear in a document's vector, and can leave a group out with no refit.

    Attributes
    ----------
    coefficients : dimensions × outputs.
    intercept : for each output.
    centres : dimensions × classes, each class's mean vector at unit length.
    """

    starting_temperature: ClassVar[float]  # The factor on the scores before any learning.
    temperature_ridge: ClassVar[float]  # How firmly learning is held to that.
    coefficients: Array
    intercept: Array
    centres: Array
    _totals: Array  # outputs × dimensions: each one's weighted sum of vectors.
    _mean_group_weight: Array  # Set if there are documents outside the sample.

    def __init__(
        self, grouped: GroupedSample, vectors: Array, unsampled: VectorSums | None
    ) -> None:
        self._vectors, self._group_of_row = vectors, grouped.grouping.counted_once
        self._groups, self._folds = _as_one_row_a_group(grouped, vectors), grouped.grouping.folds
        if unsampled is not None:
            by_class = unsampled.by_class.with_classes(self._groups.classes)
            self._mean_group_weight = grouped.mean_group_weight(by_class)
        self._fit(self._groups, unsampled)
        self._has_unsampled_copies = grouped.grouping.has_unsampled_copies
        outside_folds = None if self._has_unsampled_copies else unsampled
        self._without_fold = [self._without(rows, outside_folds) for rows in self._folds.removed]

    def _without(self, rows: Array, unsampled: VectorSums | None) -> "VectorModel":
        """Return the model that is fitted without some whole groups of the sample."""
        weight = self._groups.weight.copy()
        weight[self._group_of_row[rows]] = 0
        model = copy(self)
        model._fit(self._groups.with_weight(weight), unsampled)
        return model

    def _score_as_new(self, vectors: Array) -> Array:
        return (vectors @ self.coefficients + self.intercept).T

    def score_sampled(self, rows: Array) -> Array:
        """Return outputs × rows of the sample: their scores without their groups."""
        vectors, group = self._vectors, self._group_of_row
        scores = np.empty((self.intercept.size, rows.size))
        for part in dense_blocks(rows.size, sum(self.coefficients.shape)):
            groups = self._groups.take_rows(group[rows[part]])
            scores[:, part] = self._score_without(vectors[rows[part]], groups).T
        for fold, model in enumerate(self._without_fold):
            is_in_fold = self._folds.of_row[rows] == fold
            scores[:, is_in_fold] = model._score_as_new(vectors[rows[is_in_fold]])
        return scores

    def score_unsampled(self, batch: Vectors) -> Array:
        """Return outputs × rows outside the sample: the scores of each without itself."""
        scores = np.empty((self.intercept.size, batch.codes.size))
        if self._has_unsampled_copies:
            folds = self._folds.of_unsampled(batch)
            for fold, model in enumerate([*self._without_fold, self._without(folds[:0], None)]):
                scores[:, folds == fold] = model._score_as_new(batch.vectors[folds == fold])
            return scores
        batch = batch.with_classes(self._groups.classes)
        for rows in dense_blocks(batch.codes.size, sum(self.coefficients.shape)):
            groups = batch.take_rows(rows)
            groups = groups.with_weight(groups.weight / self._mean_group_weight[groups.codes])
            scores[:, rows] = self._score_without(groups.vectors, groups).T
        return scores

    def closeness(self, rows: Array, best: Array) -> Array:
        """Return sampled rows' cosines with their best outputs' centres, without their groups."""
        vectors, group = self._vectors, self._group_of_row
        totals = self._totals.astype(vectors.dtype)
        cosines = np.empty(rows.size)
        for part in dense_blocks(rows.size, totals.shape[1]):
            groups = self._groups.take_rows(group[rows[part]])
            group_weight = (groups.weight * self._is_in(groups, best[part])).astype(vectors.dtype)
            group_sums = groups.vectors * group_weight[:, None]
            cosines[part] = _cosine_without(vectors[rows[part]], totals[best[part]], group_sums)
        for fold, model in enumerate(self._without_fold):
            is_in_fold = self._folds.of_row[rows] == fold
            centres = model.centres.T[best[is_in_fold]]
            cosines[is_in_fold] = row_products(vectors[rows[is_in_fold]], centres).ravel()
        return cosines

    @abstractmethod
    def _fit(self, groups: Vectors, unsampled: VectorSums | None) -> None:
        """Fit the sample's groups, of which some may have no weight, and the sums outside it."""

    @abstractmethod
    def _score_without(self, vectors: Array, groups: Vectors) -> Array:
        """Return rows × outputs, where each row's group, in `groups`, is left out."""

    @abstractmethod
    def _is_in(self, groups: Vectors, outputs: Array) -> Array:
        """Tell whether each group has the class or label at its place in `outputs`."""


def unit_columns(matrix: Array) -> Array:
    """Return a matrix with each column at unit length, or 0."""
    return matrix / np.maximum(np.linalg.norm(matrix, axis=0), 1e-12)


def _cosine_without(vectors: Array, class_sums: Array, group_sums: Array) -> Array:
    """Return each vector's cosine with its class's sum of vectors, less its group's."""
    others = class_sums - group_sums
    lengths = np.sqrt(row_products(others, others))
    cosines = row_products(vectors, others) / np.maximum(lengths, 1e-4)
    return cosines.ravel()
