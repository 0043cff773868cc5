"""Labels' log odds from documents' vectors, by ridge regression on the matrix of 0 and 1.

Each label's fitted value is standardised. If the documents with a label lie d deviations out, a
document at z has the log odds d · (z − d/2). One d serves all labels, since most are too rare to
measure one each. A group is left out by the hat matrix, with the centre and the scales fixed.
"""

import numpy as np

from sklearn_tsp._learning.groups import GroupedSample
from sklearn_tsp._learning.vectors import (
    SHRINKAGE,
    VectorModel,
    Vectors,
    VectorSums,
    dense_blocks,
    second_moment,
    unit_columns,
)
from sklearn_tsp._statistics.sums import ByLabel
from sklearn_tsp._utils.arrays import Array, row_products

_MAX_ROWS_FOR_SEPARATION = 2000


class RidgeLabels(VectorModel):
    """The model of a sample's vectors, and of the sums outside it: in all, and by label."""

    starting_temperature = 1.0
    temperature_ridge = 1.0

    def __init__(
        self, grouped: GroupedSample, vectors: Array, keys: Array, unsampled: VectorSums | None
    ) -> None:
        self._keys = keys
        super().__init__(grouped, vectors, unsampled)

    def _fit(self, groups: Vectors, unsampled: VectorSums | None) -> None:
        by_label = ByLabel.of(groups, self._keys)
        n, total = max(groups.weight.sum(), 1e-300), groups.weight @ groups.vectors
        counts, totals = by_label.sum_by_class(1.0), by_label.membership() @ groups.vectors
        moment = second_moment(groups.vectors, groups.weight)
        if unsampled is not None:
            assert unsampled.by_label is not None
            whole, others = unsampled.by_class, unsampled.by_label.with_classes(self._keys)
            factor = 1 / self._mean_group_weight.item()
            n += factor * whole.class_count.item()
            total += factor * whole.totals.toarray()[0]
            counts += factor * others.class_count
            totals += factor * others.totals.toarray()
            moment += factor * unsampled.second_moment

        self._centre, self._prevalence, self._totals = total / n, counts / n, totals
        scatter = moment - np.outer(total, self._centre)
        sphere = SHRINKAGE * max(np.trace(scatter) / n, 1e-6) * np.eye(total.size)
        self._inverse = np.linalg.inv(scatter + sphere)
        self._slopes = self._inverse @ (totals.T - np.outer(self._centre, counts))
        variances = np.einsum("dk,dk->k", scatter @ self._slopes, self._slopes) / n
        self._scales = np.where(variances > 1e-12, np.maximum(variances, 1e-12) ** -0.5, 0)
        self._separation = self._measure_separation(groups)

        self.coefficients = self._separation * self._scales * self._slopes
        self.intercept = -self._centre @ self.coefficients - self._offsets()
        self.centres = unit_columns(totals.T)

    def _score_without(self, vectors: Array, groups: Vectors) -> Array:
        return self._separation * self._standardised(vectors, groups) - self._offsets()

    def _is_in(self, groups: Vectors, outputs: Array) -> Array:
        return self._has_label(groups)[np.arange(outputs.size), outputs]

    def _has_label(self, batch: Vectors) -> Array:
        return ByLabel.of(batch, self._keys).has_label.toarray()

    def _offsets(self) -> Array:
        return self._separation**2 / 2 * (self._scales > 0)

    def _standardised(self, vectors: Array, groups: Vectors) -> Array:
        """Return rows × labels of z, where each row's group, in `groups`, is left out."""
        x, group = vectors - self._centre, groups.vectors - self._centre
        pull = groups.weight[:, None] * group @ self._inverse
        leverage = row_products(pull, group)
        residuals = self._has_label(groups) - self._prevalence - group @ self._slopes
        influence = row_products(pull, x) / np.maximum(1 - leverage, 0.01)
        return self._scales * (x @ self._slopes - influence * residuals)

    def _measure_separation(self, groups: Vectors) -> float:
        """Return the mean left-out z of some groups' true labels, and at least 1."""
        rows = np.flatnonzero(groups.weight)
        groups = groups.take_rows(rows[:: 1 + rows.size // _MAX_ROWS_FOR_SEPARATION])
        total = n_cells = 0.0
        for part in dense_blocks(groups.weight.size, sum(self._slopes.shape)):
            block = groups.take_rows(part)
            has_label = self._has_label(block) * (self._scales > 0)
            total += (self._standardised(block.vectors, block) * has_label).sum()
            n_cells += has_label.sum()
        return max(total / max(n_cells, 1), 1.0)
