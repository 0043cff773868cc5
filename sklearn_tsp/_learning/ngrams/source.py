"""Set the scale of novelty, by how usual the training texts look when they are left out."""

from functools import partial

import numpy as np

from sklearn_tsp._learning.estimates import ValidationScores
from sklearn_tsp._learning.fitting import FittedView, FittedViews
from sklearn_tsp._learning.ngrams.folds import split_by_fold
from sklearn_tsp._learning.ngrams.view_tables import Matched
from sklearn_tsp._learning.novelty import (
    NgramUse,
    Novelty,
    Signs,
    UseOfBest,
    count_in_class,
    with_plain_texts,
)
from sklearn_tsp._statistics.sums import Batch
from sklearn_tsp._text.reading import Reader
from sklearn_tsp._text.references import without_references
from sklearn_tsp._text.views import View
from sklearn_tsp._utils.arrays import Array
from sklearn_tsp._utils.sparse import entries_of_rows

# More would slow a large fit. With these, a 5% rate of false alarms has a standard error of 0.4%.
_MAX_TEXTS = 3000


def fit_novelty(fitted: FittedViews, sample: Batch, reader: Reader) -> Novelty | None:
    """Return the scale, or None if no text can be left out."""
    if fitted.held_out is None:
        return None
    held_out = fitted.held_out.take(fitted.held_out.evenly_spaced(_MAX_TEXTS))
    rows = held_out.rows
    views = {view: model for view, model in fitted.views.items() if view.shows_novelty}
    whole = {view: model.counts.sampled_rows(rows) for view, model in views.items()}

    def match(texts: Array) -> dict[View, Matched]:
        counts = reader.keeping([view.name for view in views]).read(texts)
        return {
            view: views[view].counts.match(own) for view, own in zip(views, counts, strict=True)
        }

    changed, plain_texts = without_references(sample.texts[rows])
    plain, dilution = with_plain_texts(whole, changed, plain_texts, match)
    fold = fitted.copies.grouped.grouping.folds.of_row[rows]
    uses: list[UseOfBest] = [
        partial(_left_out_use, model, plain[view], held_out, fold) for view, model in views.items()
    ]
    closeness = partial(fitted.encoder.closeness, rows) if fitted.encoder else None
    signs = Signs.of(held_out.scores, held_out.log_prior, dilution, uses, closeness)
    is_untagged = np.zeros(rows.size, dtype=bool)
    if sample.labels is not None:
        is_untagged = np.diff(sample.labels.indptr)[rows] == 0
    return Novelty.fit(signs, held_out.weight, is_untagged)


def _left_out_use(
    view: FittedView, texts: Matched, held_out: ValidationScores, fold: Array, best: Array
) -> NgramUse:
    """Return how other groups have used the n-grams of left-out texts, given their folds."""
    X, fitted = texts.known, view.fitted
    in_any_class = np.maximum(fitted.rates.frequency - 1, 0).take(X.indices)
    in_best_class = count_in_class(fitted.rates.presences.T.tocsr(), X, best)
    in_best_class -= np.repeat(held_out.link.is_true(best), np.diff(X.indptr))
    for part in split_by_fold(X, fold, fitted.sample_rates, fitted.fold_sums):
        entries, presences = entries_of_rows(X, part.rows), part.rates.presences.T.tocsr()
        in_any_class[entries] = part.rates.frequency.take(part.X.indices)
        in_best_class[entries] = count_in_class(presences, part.X, best[part.rows])
    in_any_class[view.counts.was_pruned.take(X.indices) & (in_any_class < 1.5)] = 0
    in_best_class = np.clip(in_best_class, 0, in_any_class)
    emphasis = view.counts.boilerplate.emphasis_of(view.counts.table.columns).take(X.indices)
    n_texts = fitted.rates.n_documents - 1
    return NgramUse(X.indptr, in_best_class, in_any_class, emphasis, texts.n_unknown, n_texts)
