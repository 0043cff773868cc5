"""A table's categories, numbers and dates, as a source of scores.

Each output gets a free term for every string that recurs in a column. For a quantity it gets a
curve, which is straight between the column's octiles and level beyond its ends, and a term for a
blank. They are fitted to what the left-out scores of the texts have missed.

This is an ordinary logistic regression, with no closed form for leaving a row out. So its left-out
scores come from a cross-validation, in which each group lies in one fold.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import block_diag, csr_array, hstack, identity

from sklearn_tsp._learning.groups import Grouping
from sklearn_tsp._learning.loss import LogLoss, ValidationScores, conjugate_gradient
from sklearn_tsp._learning.rows import Features, Rows
from sklearn_tsp._learning.stacking import SourceFit
from sklearn_tsp._text.table import DATE, QUANTITIES, STRINGS, Table
from sklearn_tsp._utils.arrays import Array, positions_in
from sklearn_tsp._utils.sparse import indicator
from sklearn_tsp._utils.versioned import State

VALUES = "values"  # The name of the source.
_RIDGE = 3.0
_RAMP_HEIGHT = 0.7
_OCTILES = np.linspace(0, 1, 9)
_MAX_TERMS = 2**21  # Of recurring strings, over all the outputs.
_N_FOLDS, _N_STEPS = 5, 20
_MAX_SHOWN = 40  # Characters of a string, in an explanation.
# The texts' weights will fall once they need not stand in for the values, so the values are fitted
# beside this share of their scores. All of them, or none, gave a higher log loss.
_SHARE_OF_TEXTS = 0.5


class ValueFeatures(NamedTuple):
    """Turns rows into a sparse matrix: a 1, the recurring strings, and the quantities' knots."""

    keys: Array  # Of the recurring strings, sorted.
    knots: list[Array]  # For each quantity.

    @classmethod
    def of(cls, table: Table, cell_keys: Array, max_keys: int) -> "ValueFeatures":
        """Take the training rows."""
        assert table.layout is not None
        of_strings = cell_keys[:, table.layout.positions(*STRINGS)]
        keys, n_rows = np.unique(of_strings[of_strings != 0], return_counts=True)
        commonest = np.argsort(-n_rows, kind="stable")[:max_keys]
        keys = np.sort(keys[commonest[n_rows[commonest] > 1]])
        return cls(keys, [_find_knots(numbers) for numbers in _quantities(table)])

    def matrix(self, table: Table, cell_keys: Array) -> csr_array:
        """Return rows × features."""
        place = positions_in(self.keys, cell_keys.ravel()).reshape(cell_keys.shape)
        rows, columns = np.nonzero(place >= 0)
        shape = len(cell_keys), self.keys.size + 1
        flags = csr_array((np.ones(rows.size), (rows, place[rows, columns] + 1)), shape)
        flags += indicator(np.zeros(len(cell_keys), dtype=int), shape[1])
        return csr_array(hstack([flags, *map(_between_knots, _quantities(table), self.knots)]))

    def basis(self, table: Table) -> csr_array:
        """Return features × the free coefficients, on which the ridge acts."""
        curves = map(_ramps_at_knots, _quantities(table), self.knots)
        return csr_array(block_diag([identity(self.keys.size + 1), *curves]))


def fit_values(
    rows: Rows, grouping: Grouping, n_outputs: int, of_texts: ValidationScores | None
) -> SourceFit:
    """Fit the terms, given the validation scores of the other sources' weighted sum."""
    assert rows.table is not None
    features = ValueFeatures.of(rows.table, rows.features[VALUES], _MAX_TERMS // n_outputs)
    basis, X = features.basis(rows.table), features.matrix(rows.table, rows.features[VALUES])
    terms = np.zeros((X.shape[1], n_outputs))
    if of_texts is not None:
        loss = of_texts._replace(scores=_SHARE_OF_TEXTS * of_texts.scores).loss()
        terms = _fit_terms(X[of_texts.rows], basis, loss)
        fold = grouping.folds_of_groups(of_texts.rows, _N_FOLDS)
        cross_validated = _cross_validate(X[of_texts.rows], basis, loss, fold)

    def left_out(positions: Array) -> Array:
        # A row that the terms were not fitted on is simply predicted.
        assert of_texts is not None
        scores, place = (X[positions] @ terms).T, positions_in(of_texts.rows, positions)
        scores[:, place >= 0] = cross_validated[:, place[place >= 0]]
        return scores

    def left_out_unsampled(others: Rows) -> Array:
        assert others.table is not None
        return (features.matrix(others.table, others.features[VALUES]) @ terms).T

    state = features._asdict() | {"terms": terms.astype(np.float32), "kind": VALUES}
    return SourceFit(VALUES, state, left_out, left_out_unsampled, family=VALUES)


class ValueScorer:
    """Adds up the terms of new rows' cells."""

    def __init__(self, state: State) -> None:
        self._features = ValueFeatures(state["keys"], list(state["knots"]))
        self._terms, self.bias = state["terms"], state["terms"][0]  # features × outputs

    def scores(self, features: Features, table: Table) -> Array:
        """Return outputs × rows."""
        return (self._features.matrix(table, features[VALUES]) @ self._terms).T

    def contributions(
        self, features: Features, table: Table, direction: Array
    ) -> list[tuple[str, float]]:
        """Return what each cell of one row adds to `direction` @ its scores."""
        (keys, all_knots), terms = self._features, self._terms @ direction
        assert table.layout is not None
        places = positions_in(keys, features[VALUES][0])
        by_column = {column: terms[1 + place] for column, place in enumerate(places) if place >= 0}
        start = 1 + keys.size
        for column, knots in zip(table.layout.positions(*QUANTITIES), all_knots, strict=True):
            on_curve = terms[start : start + knots.size + 1]
            by_column[column] = (_between_knots(table.columns[column], knots) @ on_curve).item()
            start += knots.size + 1
        return [(_show_cell(table, column), float(term)) for column, term in by_column.items()]


def _quantities(table: Table) -> list[Array]:
    assert table.layout is not None
    return [table.columns[position] for position in table.layout.positions(*QUANTITIES)]


def _find_knots(numbers: Array) -> Array:
    """Return the octiles. If one value fills several, add those of the different values."""
    finite = numbers[np.isfinite(numbers)]
    if not finite.size:
        return np.zeros(1)
    knots = np.unique(np.quantile(finite, _OCTILES, method="nearest"))
    if knots.size <= _OCTILES.size // 2:
        knots = np.union1d(knots, np.quantile(np.unique(finite), _OCTILES, method="nearest"))
    return knots


def _between_knots(numbers: Array, knots: Array) -> csr_array:
    """Share each number between the knots on its two sides. A blank has the column after them."""
    is_blank = np.isnan(numbers)
    place = np.where(is_blank, knots.size, np.interp(numbers, knots, np.arange(knots.size)))
    below, above = np.floor(place).astype(int), np.ceil(place).astype(int)
    width, fraction = knots.size + 1, place - below
    return indicator(below, width, 1 - fraction) + indicator(above, width, fraction)


def _ramps_at_knots(numbers: Array, knots: Array) -> Array:
    """Return knots and the blank × coefficients: centred ramps from knot to knot, and a flag."""
    shares = _between_knots(numbers, knots).sum(axis=0)[:-1]
    shares /= max(shares.sum(), 1)
    ramps = _RAMP_HEIGHT * np.tri(knots.size, knots.size - 1, -1)
    ramps -= shares @ ramps
    basis = np.zeros((knots.size + 1, knots.size))
    # A rotation changes no fit under a ridge, but the solver is faster on unrelated features.
    basis[:-1, :-1] = ramps @ np.linalg.eigh(ramps.T * shares @ ramps)[1]
    basis[-1, -1] = 1
    return basis


def _fit_terms(X: csr_array, basis: csr_array, loss: LogLoss) -> Array:
    """Return features × outputs of terms, which lower the loss when added to its logits."""
    ridge = _RIDGE * loss.link.ridge_factor
    curvature = (X @ basis).power(2).T @ loss.curvature().T
    coefficients, _ = conjugate_gradient(
        loss,
        lambda coefficients: np.ascontiguousarray((X @ (basis @ coefficients)).T),
        lambda gradient: basis.T @ (X.T @ gradient.T),
        ridge,
        curvature,
        _N_STEPS,
    )
    return basis @ coefficients


def _cross_validate(X: csr_array, basis: csr_array, loss: LogLoss, fold: Array) -> Array:
    """Return each row's scores, by terms that were fitted without its fold."""
    scores = np.zeros(loss.logits.shape)
    for is_tested in fold == np.unique(fold)[:, None]:
        training = np.flatnonzero(~is_tested)
        if training.size:
            terms = _fit_terms(X[training], basis, loss.take(training))
            scores[:, is_tested] = (X[np.flatnonzero(is_tested)] @ terms).T
    return scores


def _show_cell(table: Table, column: int) -> str:
    assert table.layout is not None
    name, role = table.layout.names[column], table.layout.roles[column]
    cell = table.columns[column][0]
    if role in STRINGS:
        return f"{name} = {' '.join(cell.split())[:_MAX_SHOWN]}"
    if np.isnan(cell):
        return f"{name} is blank"
    if role == DATE:
        return f"{name} = {np.datetime_as_string(np.datetime64(int(cell), 's'), 'auto')}"
    return f"{name} = {cell:.10g}"
