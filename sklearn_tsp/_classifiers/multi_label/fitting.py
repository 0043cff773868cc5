"""What sets the fit of several labels a text apart from that of one class."""

from dataclasses import dataclass

from sklearn_tsp._classifiers.leaving_out import LeftOutScores
from sklearn_tsp._learning.encoder.ridge import RidgeLabels
from sklearn_tsp._learning.groups import Copies
from sklearn_tsp._learning.loss import Sigmoid
from sklearn_tsp._learning.rivalry import NO_RIVALRY, fit_rivalry, rivalry_change
from sklearn_tsp._learning.table import CountTable
from sklearn_tsp._learning.targets import (
    FittedLabels,
    find_copies,
    fit_labels,
    room_for_a_document,
)
from sklearn_tsp._learning.view_fitting import FittedViews, ViewFitter
from sklearn_tsp._learning.view_tables import Boilerplate
from sklearn_tsp._statistics.sums import Batch, BatchByLabel
from sklearn_tsp._text.views import View
from sklearn_tsp._utils.arrays import Array


@dataclass(frozen=True)
class LabelFitter(ViewFitter):
    """Fits each label against the rest."""

    keys: Array  # Of the labels, in the order of the outputs.

    def find_boilerplate(self, table: CountTable) -> Boilerplate:
        has_label = BatchByLabel.of(table.sample, self.keys).has_label
        return Boilerplate.find(table).sparing_labels(table, has_label)

    def find_copies(self, single_words: CountTable) -> Copies:
        return find_copies(single_words, self.counted.sample.sampling_rate)

    def fit_table(self, view: View, table: CountTable, copies: Copies) -> FittedLabels:
        unsampled = self.counted.unsampled and self.counted.unsampled.label_rates[view]
        room = room_for_a_document(self.counted.sample.batch, self.keys.size)
        return fit_labels(table, copies, self.keys, unsampled, room)

    def fit_vectors(self, vectors: Array, copies: Copies) -> RidgeLabels:
        unsampled = self.counted.unsampled
        sums = unsampled and (unsampled.vectors, unsampled.label_vectors)
        return RidgeLabels(copies.grouped, vectors, self.keys, sums)


def add_rivalry(fitted: FittedViews, prior: Array) -> tuple[Array, LeftOutScores]:
    """Learn the last stage. Return its coefficients, and the left-out scores after it."""
    held_out = fitted.held_out
    if held_out is None:
        return NO_RIVALRY.copy(), LeftOutScores(None, fitted.score_other_rows)
    assert isinstance(held_out.link, Sigmoid)
    coefficients = fit_rivalry(held_out.loss(), held_out.link.has_label)

    def with_rivalry(scores: Array) -> Array:
        return scores + rivalry_change(scores + prior[:, None], coefficients)

    def score_other_rows(sampled: Array, unsampled: Batch) -> Array:
        return with_rivalry(fitted.score_other_rows(sampled, unsampled))

    held_out = held_out._replace(scores=with_rivalry(held_out.scores))
    return coefficients, LeftOutScores(held_out, score_other_rows)
