"""Fit a model to each view of the texts, and learn how far to trust each."""

from typing import NamedTuple

import numpy as np

from sklearn_tsp._learning.counting import Counted, Span, View
from sklearn_tsp._learning.documents import Documents
from sklearn_tsp._learning.fitting import Copies, Fitted, HeldOut, fit
from sklearn_tsp._learning.loss import LogLoss, newton
from sklearn_tsp._model.priors import StablePrior
from sklearn_tsp._text.ngrams import CHARACTERS, OPENING, WORD_NGRAMS, WORDS
from sklearn_tsp._utils.arrays import Array
from sklearn_tsp._utils.parallel import map_in_threads

_MAX_UNPRUNED_COLUMNS = 2**19  # On less, the pairs seen once are worth their room.
_MAX_OPENING_SHARE = 0.75
_VIEW_RIDGE = 60.0
# Each view's weight before any learning, up to a constant. It can fall to a fifth of that.
_VIEW_WEIGHTS: dict[Span, float] = {WORD_NGRAMS: 0.5, CHARACTERS: 0.42, OPENING: 0.1}


class FittedView(NamedTuple):
    """A model, and the key of each of its columns."""

    keys: Array
    fitted: Fitted


def fit_views(counted: Counted, n_jobs: int | None) -> tuple[dict[Span, FittedView], Copies]:
    """Return the model of each view that is of use, and the copies among the texts."""
    views = {span: _pruned(counted.view(span)) for span in counted.rests}
    # Pairs would hide a near copy, and characters would see one in any two texts on a topic.
    words = views[WORD_NGRAMS]
    if not (is_word := words.columns < WORDS[1]).all():
        words = words._replace(rest=None).select(is_word)
    copies = Copies.find(words.sample, counted.sample.share)
    # The opening says nothing more of a short text, and nothing at all of texts that were merged.
    if OPENING in views and (
        views[OPENING].sample.X.nnz >= _MAX_OPENING_SHARE * words.sample.X.nnz
        or copies.n_pieces.max() > 1
    ):
        del views[OPENING]

    def fit_view(view: View) -> FittedView:
        return FittedView(view.columns, fit(view, copies, StablePrior(), None))

    return dict(zip(views, map_in_threads(fit_view, views.values(), n_jobs), strict=True)), copies


def weigh_views(
    views: dict[Span, FittedView], documents: Documents
) -> tuple[Array, HeldOut | None]:
    """Return the weight of each view's scores, and the held-out scores of their sum."""
    usual, words = np.array([_VIEW_WEIGHTS[span] for span in views]), views[WORD_NGRAMS].fitted
    usual /= usual.sum()
    held_out = [view.fitted.held_out for view in views.values() if view.fitted.held_out]
    if len(held_out) < 2:
        return usual, words.held_out
    rows, scores = held_out[0].rows, np.stack([part.scores for part in held_out]).astype(float)
    logits = np.tensordot(usual, scores, 1) + np.log(words.rates.class_count)[:, None]
    loss = LogLoss(logits, documents.batch.codes[rows], documents.batch.weight[rows])
    weights = np.maximum(usual + newton(loss, scores, _VIEW_RIDGE), usual / 5)
    return weights, HeldOut(rows, np.tensordot(weights, scores, 1))


def _pruned(view: View) -> View:
    """Drop from a large view the sequences of words that one text alone has."""
    is_sequence = (view.columns >= WORDS[1]) & (view.columns < WORD_NGRAMS[1])
    if view.columns.size <= _MAX_UNPRUNED_COLUMNS or not is_sequence.any():
        return view
    return view.select(~is_sequence | (view.frequency() > 1.5))
