"""The Gaussian model's left-out scores, against the formula worked out afresh without each row."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.sparse import csr_array
from support import grouped_sample

from sklearn_tsp._learning.vector_classes import GaussianClasses, Smoothing
from sklearn_tsp._learning.vectors import unit_columns
from sklearn_tsp._statistics.sums import Batch


@given(st.integers(0, 99), st.integers(2, 9))
def test_left_out_scores(seed, class_size):
    codes, n_dimensions = np.repeat(np.arange(3), class_size), 5
    vectors = np.random.default_rng(seed).normal(size=(codes.size, n_dimensions)) + codes[:, None]
    batch = Batch(np.arange(3), codes, np.ones(codes.size), X=csr_array(np.eye(codes.size)))
    grouped = grouped_sample(batch)
    scores = GaussianClasses(grouped, vectors, None).score_sampled(np.arange(codes.size))

    def moments(rows):
        means = np.array([vectors[rows & (codes == k)].mean(axis=0) for k in range(3)])
        residuals = (vectors - means[codes])[rows]
        return means, residuals.T @ residuals

    # The sphere and the scale are those of all the rows.
    means, scatter = moments(codes >= 0)
    centre, freedom = means.mean(axis=0), codes.size - 3
    variance = (np.trace(scatter) + ((means - centre) ** 2).sum() / 3) / (freedom + 1)

    def lengths_and_precision(directions, scatter):
        covariance = (scatter + 3 * variance * np.eye(n_dimensions)) / (freedom + 3 * n_dimensions)
        precision = np.linalg.inv(covariance)
        return np.sqrt(np.diag(directions @ precision @ directions.T)), precision

    all_lengths, all_precision = lengths_and_precision(means - centre, scatter)
    scale = np.sqrt(np.mean(all_lengths**2))
    for row, vector in enumerate(vectors):
        means, scatter = moments(np.arange(codes.size) != row)
        halfway = (centre + means.mean(axis=0)) / 2
        lengths, precision = lengths_and_precision(means - halfway, scatter)
        projections = scale * (means - halfway) @ precision @ (vector - halfway) / lengths

        # The smoothing sees the moved mean, in the whitening of all the rows.
        directions = unit_columns(np.linalg.cholesky(all_precision).T @ (means - centre).T)
        assert_allclose(scores[:, row], Smoothing(directions).apply(projections), atol=1e-8)


def test_a_fold_is_scored_by_a_fit_without_it():
    codes, groups = np.repeat(np.arange(3), 8), np.tile(np.arange(8), 3)
    vectors = np.random.default_rng(0).normal(size=(24, 5)) + codes[:, None]
    batch = Batch(np.arange(3), codes, np.ones(24), X=csr_array(np.eye(24)))

    def fit(rows, groups=None):
        grouped = grouped_sample(batch.take_rows(rows), groups=groups)
        return GaussianClasses(grouped, vectors[rows], None)

    scores = fit(np.arange(24), groups).score_sampled(np.arange(24))
    for group in range(8):
        others = fit(np.flatnonzero(groups != group))
        expected = vectors[groups == group] @ others.coefficients + others.intercept
        assert_allclose(scores[:, groups == group], expected.T, atol=1e-9)
