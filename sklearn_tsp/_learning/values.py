"""A table's categories, numbers and dates, as a source of scores.

Each output gets a free term for every string that recurs in a column, and for every number that
recurs with the same strings, as a payee's fixed fee does. For a quantity it gets a curve, which is
straight between the column's octiles and level beyond its ends, and a term for a blank. They are
fitted to what the left-out scores of the texts have missed.

This is an ordinary logistic regression, with no closed form for leaving a row out. So its left-out
scores come from a cross-validation, in which each group lies in one fold.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import block_diag, csr_array, hstack, identity
from scipy.stats import rankdata

from sklearn_tsp._learning.groups import Grouping
from sklearn_tsp._learning.loss import LogLoss, ValidationScores, conjugate_gradient
from sklearn_tsp._learning.rows import Features, Rows
from sklearn_tsp._learning.stacking import SourceFit
from sklearn_tsp._text.table import DATE, NUMBER, QUANTITIES, STRINGS, Table
from sklearn_tsp._utils.arrays import Array, positions_in
from sklearn_tsp._utils.messages import Progress, warn
from sklearn_tsp._utils.sparse import indicator
from sklearn_tsp._utils.versioned import State

VALUES = "values"  # The name of the source.
_RIDGE = 3.0
_RAMP_HEIGHT = 0.7  # The scale of a ramp, beside a flag's 1. With less, the curves are flatter.
_OCTILES = np.linspace(0, 1, 9)
_MAX_TERMS = 2**21  # Of recurring strings, over all the outputs.
_MIN_ROWS_OF_STRING, _MIN_ROWS_OF_FIXED_AMOUNT = 2, 3
_SMALLEST_KNOT = 1e-290  # Between two smaller ones, the slope of a curve would overflow.
# A date separates a class if its AUROC is over this. The dates of real tables seldom reach 0.8.
_SEPARATING_AUROC = 0.95
_MIN_CLASS_ROWS, _MIN_SEPARATED_ROWS = 5, 20  # In one such class, and in all of them together.
_UNIX_TIMES, _UNITS_IN_A_SECOND = (6e8, 4e9), np.logspace(0, 9, 4)  # The years 1989 to 2096.
_N_FOLDS, _N_STEPS = 5, 20
_MAX_SHOWN = 40  # Characters of a string, in an explanation.
# The sources of text will get smaller weights once the values are added, so the values are fitted
# on top of only this share of those sources' scores. All of them, or none, gave a higher log loss.
_SHARE_OF_TEXTS = 0.5


class ValueFeatures(NamedTuple):
    """Turns rows into a sparse matrix: a 1, the recurring values, and the quantities' knots."""

    keys: Array  # Of the recurring strings and the fixed amounts, sorted.
    knots: list[Array]  # This and the next have an item for each quantity.
    holds_beyond_ends: list[bool]  # If not, a value outside the knots counts for nothing.

    @classmethod
    def of(cls, table: Table, cell_keys: Array, labels: csr_array) -> "ValueFeatures":
        """Take the training rows, and rows × outputs of their labels."""
        of_strings = cell_keys[:, table.positions(*STRINGS)]
        max_keys = _MAX_TERMS // labels.shape[1]
        keys = _recurring(of_strings, _MIN_ROWS_OF_STRING, max_keys)
        of_amounts = _keys_of_amounts(table, cell_keys)
        fixed_amounts = _recurring(of_amounts, _MIN_ROWS_OF_FIXED_AMOUNT, max_keys - keys.size)
        knots = [_find_knots(numbers) for numbers in _quantities(table)]
        leaks = _dates_that_separate_classes(table, labels)
        holds = [column not in leaks for column in table.positions(*QUANTITIES)]
        return cls(np.union1d(keys, fixed_amounts), knots, holds)

    def matrix(self, table: Table, cell_keys: Array) -> csr_array:
        """Return rows × features."""
        places = self.places(table, cell_keys)
        rows, columns = np.nonzero(places >= 0)
        shape = len(cell_keys), self.keys.size + 1
        flags = csr_array((np.ones(rows.size), (rows, places[rows, columns] + 1)), shape)
        flags += indicator(np.zeros(len(cell_keys), dtype=int), shape[1])
        return csr_array(hstack([flags, *self.on_curves(table)]))

    def places(self, table: Table, cell_keys: Array) -> Array:
        """Return rows × columns of each cell's place among the keys, or -1."""
        keys = cell_keys.copy()
        keys[:, table.positions(NUMBER)] = _keys_of_amounts(table, cell_keys)
        return positions_in(self.keys, keys.ravel()).reshape(keys.shape)

    def on_curves(self, table: Table) -> list[csr_array]:
        """Return, for each quantity, rows × its knots and its blank."""
        return list(map(_between_knots, _quantities(table), self.knots, self.holds_beyond_ends))

    def basis(self, table: Table) -> csr_array:
        """Return features × the free coefficients, on which the ridge acts."""
        curves = map(_ramps_at_knots, _quantities(table), self.knots)
        return csr_array(block_diag([identity(self.keys.size + 1), *curves]))


def fit_values(
    rows: Rows, grouping: Grouping, labels: csr_array, base: ValidationScores | None, verbose: bool
) -> SourceFit:
    """Fit the terms on top of `base`, the validation scores of the other sources' weighted sum."""
    assert rows.table is not None
    features = ValueFeatures.of(rows.table, rows.features[VALUES], labels)
    basis, X = features.basis(rows.table), features.matrix(rows.table, rows.features[VALUES])
    terms = np.zeros((X.shape[1], labels.shape[1]))
    if base is not None:
        loss = base._replace(scores=_SHARE_OF_TEXTS * base.scores).loss()
        fold = grouping.folds_of_groups(base.rows, _N_FOLDS)
        progress = Progress("Fitting values", 1 + np.unique(fold).size, shown=verbose)
        terms = _fit_terms(X[base.rows], basis, loss)
        progress.advance()
        cross_validated = _cross_validate(X[base.rows], basis, loss, fold, progress)

    def left_out(positions: Array) -> Array:
        # A row that the terms were not fitted on is simply predicted.
        assert base is not None
        scores, place = (X[positions] @ terms).T, positions_in(base.rows, positions)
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
        self._features = ValueFeatures(*(state[field] for field in ValueFeatures._fields))
        self._terms, self.bias = state["terms"], state["terms"][0]  # features × outputs

    def scores(self, features: Features, table: Table) -> Array:
        """Return outputs × rows."""
        return (self._features.matrix(table, features[VALUES]) @ self._terms).T

    def contributions(
        self, features: Features, table: Table, direction: Array
    ) -> list[tuple[str, float]]:
        """Return what each cell of one row adds to `direction` @ its scores."""
        terms, places = self._terms @ direction, self._features.places(table, features[VALUES])[0]
        by_column = {column: terms[1 + place] for column, place in enumerate(places) if place >= 0}
        start, curves = 1 + self._features.keys.size, self._features.on_curves(table)
        for column, shares in zip(table.positions(*QUANTITIES), curves, strict=True):
            on_curve = (shares @ terms[start : start + shares.shape[1]]).item()
            by_column[column] = by_column.get(column, 0.0) + on_curve
            start += shares.shape[1]
        return [(_show_cell(table, column), float(term)) for column, term in by_column.items()]


def _quantities(table: Table) -> list[Array]:
    return [table.columns[position] for position in table.positions(*QUANTITIES)]


def _keys_of_amounts(table: Table, cell_keys: Array) -> Array:
    """Return a hash of each number together with all the strings of its row. A blank has 0."""
    of_numbers = cell_keys[:, table.positions(NUMBER)]
    of_strings = cell_keys[:, table.positions(*STRINGS)].sum(axis=1, keepdims=True)
    return np.where(of_numbers != 0, of_numbers + of_strings, of_numbers)


def _recurring(keys: Array, min_rows: int, max_keys: int) -> Array:
    """Return the commonest keys that occur in so many rows."""
    keys, n_rows = np.unique(keys[keys != 0], return_counts=True)
    commonest = np.argsort(-n_rows, kind="stable")[:max_keys]
    return keys[commonest[n_rows[commonest] >= min_rows]]


def _dates_that_separate_classes(table: Table, labels: csr_array) -> list[int]:
    """Return the columns of dates at whose one end some class sits alone, and warn of each.

    That happens where the classes were collected in turn, or one was entered last week. New rows
    lie beyond that end, so the class would take them all. The column is not dropped, since a date
    of birth can really decide the class, and there new rows lie within its range. Numbers are
    tested only if they are Unix times, since a larger measurement rightly keeps its class.
    """
    found = []
    of_times = [c for c in table.positions(NUMBER) if _are_unix_times(table.columns[c])]
    for column in table.positions(DATE) + of_times:
        rows = np.flatnonzero(~np.isnan(table.columns[column]))
        has_label, ranks = labels[rows], rankdata(table.columns[column][rows])
        n_with = has_label.sum(axis=0)
        n_without = rows.size - n_with
        # The AUROC is the share of pairs of rows in which the one with the label is the later.
        n_later = has_label.T @ ranks - n_with * (n_with + 1) / 2
        auroc = n_later / np.maximum(n_with * n_without, 1)
        is_separated = np.maximum(auroc, 1 - auroc) > _SEPARATING_AUROC
        is_separated &= np.minimum(n_with, n_without) >= _MIN_CLASS_ROWS
        if np.minimum(n_with, n_without)[is_separated].sum() >= _MIN_SEPARATED_ROWS:
            found.append(column)
            warn(
                f"The dates in the column {table.names[column]!r} alone tell some class "
                "from the others. So a date outside their range will count for nothing, and the "
                "leave-one-out figures hold only within it. If they only say when the rows were "
                "collected, leave that column out."
            )
    return found


def _are_unix_times(numbers: Array) -> bool:
    """Tell whether all the numbers are recent dates, in seconds since 1970 or a finer unit."""
    in_seconds = numbers[~np.isnan(numbers)] / _UNITS_IN_A_SECOND[:, None]
    return bool(((in_seconds > _UNIX_TIMES[0]) & (in_seconds < _UNIX_TIMES[1])).all(axis=1).any())


def _find_knots(numbers: Array) -> Array:
    """Return the octiles. If ties leave four or fewer, add the octiles of the distinct values."""
    finite = numbers[np.isfinite(numbers)]
    if not finite.size:
        return np.zeros(1)
    finite = np.where(abs(finite) < _SMALLEST_KNOT, 0, finite)
    knots = np.unique(np.quantile(finite, _OCTILES, method="nearest"))
    if knots.size <= _OCTILES.size // 2:
        knots = np.union1d(knots, np.quantile(np.unique(finite), _OCTILES, method="nearest"))
    return knots


def _between_knots(numbers: Array, knots: Array, holds_beyond_ends: bool = True) -> csr_array:
    """Share each number between the knots on its two sides. A blank has the column after them."""
    is_blank = np.isnan(numbers)
    place = np.where(is_blank, knots.size, np.interp(numbers, knots, np.arange(knots.size)))
    below, above = np.floor(place).astype(int), np.ceil(place).astype(int)
    width, fraction = knots.size + 1, place - below
    # The curves are centred, so a row with no share in any knot gets the mean of the curve.
    counts = holds_beyond_ends | ~((numbers < knots[0]) | (numbers > knots[-1]))
    return indicator(below, width, counts - fraction) + indicator(above, width, fraction)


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

    def forward(coefficients: Array) -> Array:
        return np.ascontiguousarray((X @ (basis @ coefficients)).T)

    def backward(gradient: Array) -> Array:
        return basis.T @ (X.T @ gradient.T)

    return basis @ conjugate_gradient(loss, forward, backward, ridge, curvature, _N_STEPS)[0]


def _cross_validate(
    X: csr_array, basis: csr_array, loss: LogLoss, fold: Array, progress: Progress
) -> Array:
    """Return each row's scores, by terms that were fitted without its fold."""
    scores = np.zeros(loss.logits.shape)
    for is_tested in fold == np.unique(fold)[:, None]:
        training = np.flatnonzero(~is_tested)
        if training.size:
            terms = _fit_terms(X[training], basis, loss.take(training))
            scores[:, is_tested] = (X[np.flatnonzero(is_tested)] @ terms).T
        progress.advance()
    return scores


def _show_cell(table: Table, column: int) -> str:
    name, cell = table.names[column], table.columns[column][0]
    if column in table.positions(*STRINGS):
        return f"{name} = {' '.join(cell.split())[:_MAX_SHOWN]}"
    if np.isnan(cell):
        return f"{name} is blank"
    if column in table.positions(DATE):
        return f"{name} = {np.datetime_as_string(np.datetime64(int(cell), 's'), 'auto')}"
    return f"{name} = {cell:.10g}"
