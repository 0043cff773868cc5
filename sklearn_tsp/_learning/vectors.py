"""Sums over documents' vectors, and what a model of them must provide."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from sklearn_tsp._counts.statistics import Batch, ClassSums
from sklearn_tsp._learning.documents import GroupedSample
from sklearn_tsp._utils.arrays import Array, blocks
from sklearn_tsp._utils.sparse import weighted_means

_BLOCK_CELLS = 2**21


@dataclass(frozen=True)
class ClassVectors(ClassSums):
    """Each class's weighted sum of vectors."""

    totals: csr_array

    @classmethod
    def of(cls, batch: Batch) -> "ClassVectors":
        """Sum a batch."""
        return cls(*batch.class_sums(), csr_array(batch.membership() @ batch.vectors))


@dataclass(frozen=True)
class VectorSums:
    """All that the documents outside the sample add to a model of vectors."""

    by_class: ClassVectors
    second_moment: Array

    def __add__(self, other: "VectorSums") -> "VectorSums":
        return VectorSums(self.by_class + other.by_class, self.second_moment + other.second_moment)


def sum_vectors(batch: Batch) -> VectorSums:
    """Return the sums of documents of one class each."""
    return VectorSums(ClassVectors.of(batch), second_moment(batch.vectors, batch.weight))


def second_moment(vectors: Array, weight: Array) -> Array:
    """Return Σ weight · v vᵀ, in double precision."""
    total = np.zeros((vectors.shape[1], vectors.shape[1]))
    for rows in row_blocks(*vectors.shape):
        scaled = vectors[rows] * np.sqrt(weight[rows, None])
        total += scaled.T @ scaled
    return total


def row_blocks(n_rows: int, width: int) -> list[slice]:
    """Cut a table's rows into blocks of bounded size."""
    return list(blocks(np.full(n_rows, width), _BLOCK_CELLS))


def as_one_row_a_group(grouped: GroupedSample, vectors: Array) -> Batch:
    """Return each group's mean vector, class and total weight, in the order of the groups' ids."""
    batch, group = grouped.documents.batch._replace(X=None, vectors=vectors), grouped.groups.ids
    if group.size == grouped.n_groups.sum():  # Each row is a group, numbered in order.
        return batch
    first_rows = np.unique(group, return_index=True)[1]
    means = weighted_means(batch.vectors, group, batch.weight)
    weight = np.bincount(group, batch.weight)
    return Batch(None, batch.classes, batch.codes[first_rows], weight, means)


class VectorModel(ABC):
    """Scores that are linear in a document's vector, and can leave a group out with no refit.

    Attributes
    ----------
    coefficients : dimensions × outputs.
    intercept : for each output.
    centres : dimensions × classes, each class's mean vector at unit length.
    """

    coefficients: Array
    intercept: Array
    centres: Array

    @abstractmethod
    def score_sampled(self, rows: Array) -> Array:
        """Return outputs × rows of the sample: their scores without their groups."""

    @abstractmethod
    def score_unsampled(self, batch: Batch) -> Array:
        """Return outputs × rows outside the sample: the scores of each without itself."""

    @abstractmethod
    def closeness(self, rows: Array, best: Array) -> Array:
        """Return sampled rows' cosines with their best classes' centres, without their groups."""


def unit_columns(table: Array) -> Array:
    """Return a table with each column at unit length, or 0."""
    return table / np.maximum(np.linalg.norm(table, axis=0), 1e-12)


def cosine_without(vectors: Array, class_sums: Array, own_sums: Array) -> Array:
    """Return each vector's cosine with its class's sum of vectors, less its own group's."""
    others = class_sums - own_sums
    lengths = np.sqrt(np.einsum("nd,nd->n", others, others))
    return np.einsum("nd,nd->n", vectors, others) / np.maximum(lengths, 1e-4)
