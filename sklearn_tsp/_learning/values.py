"""A table's categories, numbers and dates, as a source of scores.

Each output gets a free term for every string that recurs in a column. For a quantity it gets a
curve, which is straight between the column's octiles and level beyond its ends, and a term for a
blank. They are fitted to what the left-out scores of the texts have missed.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import block_diag, csr_array, hstack, identity

from sklearn_tsp._learning.groups import Grouping
from sklearn_tsp._learning.loss import LogLoss, ValidationScores
from sklearn_tsp._learning.rows import Rows, Sample
from sklearn_tsp._learning.solvers import conjugate_gradient
from sklearn_tsp._learning.source import (
    Contributions,
    Correction,
    Settings,
    Source,
    SourceScorer,
    State,
    Trust,
)
from sklearn_tsp._learning.targets import Target
from sklearn_tsp._learning.weights import Copies
from sklearn_tsp._text.passage import Passage
from sklearn_tsp._text.table import DATE, QUANTITIES, STRINGS, Table
from sklearn_tsp._utils.arrays import Array, positions_in
from sklearn_tsp._utils.sparse import indicator

VALUES = "values"
_RIDGE = 3.0
_RAMP_HEIGHT = 0.7
_OCTILES = np.linspace(0, 1, 9)
_MAX_TERMS = 2**21  # Of recurring strings, over all the outputs.
_N_FOLDS, _N_STEPS = 5, 20
_MAX_SHOWN = 40  # Characters of a string, in an explanation.


class ValueSource(Source):
    """Reads each cell as a hash."""

    kind = name = VALUES
    needs_cells = True

    @classmethod
    def from_settings(cls, settings: Settings) -> list["ValueSource"]:
        return [cls()] if settings.columns(*STRINGS) else []

    @classmethod
    def load(cls, name: str, state: State, settings: Settings) -> "ValueScorer":
        return ValueScorer(Features(state["keys"], list(state["knots"])), state["terms"])

    def read(self, passage: Passage) -> Array:
        return passage.cell_keys

    def hashes(self, passage: Passage) -> Array:
        return passage.cell_keys.sum(axis=1)

    def sum(self, rows: Rows, n_jobs: int | None) -> None:
        return None  # The sample is enough for so few terms.

    def fit(self, sample: Sample, copies: Copies, target: Target) -> "FittedValues":
        n_outputs = target.has_label(copies.grouped.source).shape[1]
        return FittedValues(sample.rows, copies.grouped.grouping, n_outputs)


class Features(NamedTuple):
    """Turns rows into a sparse matrix: a 1, the recurring strings, and the quantities' knots."""

    keys: Array  # Of the recurring strings, sorted.
    knots: list[Array]  # For each quantity.

    @classmethod
    def of(cls, table: Table, cell_keys: Array, max_keys: int) -> "Features":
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


class FittedValues(Correction):
    """The terms, and the sampled rows' scores by terms that were fitted without their folds."""

    trust = Trust(VALUES)

    def __init__(self, rows: Rows, grouping: Grouping, n_outputs: int) -> None:
        assert rows.table is not None
        self._grouping = grouping
        self._features = Features.of(rows.table, _keys(rows), _MAX_TERMS // n_outputs)
        self._basis = self._features.basis(rows.table)
        self._X = self._features.matrix(rows.table, _keys(rows))
        self._terms = np.zeros((self._X.shape[1], n_outputs))
        self._taught_by: Array = np.arange(0)
        self._held_out: Array = np.zeros((n_outputs, 0))

    def learn(self, others: ValidationScores) -> None:
        X, loss = self._X[others.rows], others.loss()
        self._terms = _fit_terms(X, self._basis, loss)
        self._taught_by, self._held_out = others.rows, np.zeros(others.scores.shape)
        fold = self._grouping.folds_of_groups(others.rows, _N_FOLDS)
        for is_tested in fold == np.unique(fold)[:, None]:
            training = np.flatnonzero(~is_tested)
            if training.size:
                terms = _fit_terms(X[training], self._basis, loss.take(training))
                self._held_out[:, is_tested] = (X[np.flatnonzero(is_tested)] @ terms).T

    def left_out(self, rows: Array) -> Array:
        scores, place = (self._X[rows] @ self._terms).T, positions_in(self._taught_by, rows)
        scores[:, place >= 0] = self._held_out[:, place[place >= 0]]
        return scores

    def left_out_unsampled(self, rows: Rows) -> Array:
        assert rows.table is not None
        return (self._features.matrix(rows.table, _keys(rows)) @ self._terms).T

    def to_state(self, fingerprint: Any) -> State:
        return self._features._asdict() | {"terms": self._terms.astype(np.float32)}


@dataclass(frozen=True)
class ValueScorer(SourceScorer):
    """Adds up the terms of a row's cells."""

    features: Features
    terms: Array  # features × outputs

    def scores(self, passage: Passage) -> Array:
        return self.features.matrix(passage.table, passage.cell_keys) @ self.terms

    def hashes(self, passage: Passage) -> Array:
        return ValueSource().hashes(passage)

    def contributions(self, passage: Passage, direction: Array) -> Contributions:
        table, (keys, knots), terms = passage.table, self.features, self.terms @ direction
        assert table.layout is not None
        place = positions_in(keys, passage.cell_keys[0])
        by_column = {column: terms[1 + own] for column, own in enumerate(place) if own >= 0}
        start = 1 + keys.size
        for column, own in zip(table.layout.positions(*QUANTITIES), knots, strict=True):
            on_curve = _between_knots(table.columns[column], own) @ terms[start:][: own.size + 1]
            by_column[column] = on_curve.item()
            start += own.size + 1
        by_cell = [(_show_cell(table, column), float(v)) for column, v in by_column.items()]
        return Contributions(by_cell, {"bias": float(terms[0])})


def _keys(rows: Rows) -> Array:
    return np.asarray(rows.blocks[VALUES])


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
