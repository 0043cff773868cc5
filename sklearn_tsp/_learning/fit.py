"""Fit every source of a classifier of raw text, and weigh them. Start reading at `fit_sources`."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from sklearn_tsp._learning.estimates import EveryRowScorer
from sklearn_tsp._learning.loss import ValidationScores
from sklearn_tsp._learning.rows import Rows, Sample
from sklearn_tsp._learning.source import FittedSource, Settings, Source, State
from sklearn_tsp._learning.sources import make_sources
from sklearn_tsp._learning.stacking import fit_weights
from sklearn_tsp._learning.targets import Target
from sklearn_tsp._learning.view_model import FittedView, NgramSource
from sklearn_tsp._learning.weights import Copies
from sklearn_tsp._utils.arrays import Array
from sklearn_tsp._utils.messages import Progress
from sklearn_tsp._utils.parallel import map_in_threads


class Stack(NamedTuple):
    """The sources that are worth a model, and how their scores add up."""

    sources: list[Source]
    models: list[FittedSource]
    weights: Array
    held_out: ValidationScores | None  # Of the weighted sum.
    words: FittedView  # The first of the models.

    def every_row_scorer(self) -> EveryRowScorer:
        """Return what gives the weighted sum of any row's left-out scores."""

        def score_sampled(rows: Array) -> Array:
            return np.tensordot(self.weights, [own.left_out(rows) for own in self.models], 1)

        def score_unsampled(rows: Rows) -> Array:
            scores = [model.left_out_unsampled(rows) for model in self.models]
            return np.tensordot(self.weights, scores, 1)

        return EveryRowScorer(self.held_out, score_sampled, score_unsampled)

    def without_cells(self) -> "Stack":
        """Return the sources that can score a whole text, weighed anew."""
        kept = [index for index, source in enumerate(self.sources) if not source.needs_cells]
        if len(kept) == len(self.sources):
            return self
        sources, models = [self.sources[i] for i in kept], [self.models[i] for i in kept]
        return Stack(sources, models, *fit_weights(models, self.words.fitted.held_out), self.words)

    def to_state(self, fingerprints: Mapping[str, Any], whole: "Stack") -> dict[str, State]:
        """Return each source's state by its name, given the stack `without_cells`."""
        states = {}
        for source, model, weight in zip(self.sources, self.models, self.weights, strict=True):
            own = model.to_state(fingerprints.get(source.name))
            states[source.name] = own | {"kind": source.kind, "weight": float(weight)}
        for source, weight in zip(whole.sources, whole.weights, strict=True):
            states[source.name]["weight_without_cells"] = float(weight)
        return states


def fit_sources(sample: Sample, settings: Settings, target: Target, n_jobs: int | None) -> Stack:
    """Put the rows in their groups, fit each source, and learn the sources' weights."""
    sources = make_sources(settings)
    words = sources[0]
    assert isinstance(words, NgramSource)
    counts = words.table(sample)
    # Pairs would hide a near copy, and characters would see one in any two texts on a topic.
    is_single_word = settings.reader.words.is_single_word(counts.table.columns)
    copies = Copies.find(counts.table._replace(unsampled=None).take_columns(is_single_word), sample)

    def fit(source: Source) -> FittedSource | None:
        if source is words:
            return words.fit_table(counts, copies, target)
        return source.fit(sample, copies, target)

    progress = Progress("Fitting views", len(sources), shown=settings.verbose)
    useful, models = [], []
    for source, model in zip(sources, map_in_threads(fit, sources, n_jobs), strict=True):
        progress.advance()
        if model is not None:
            useful.append(source)
            models.append(model)
    assert isinstance(models[0], FittedView)
    weights, held_out = fit_weights(models, models[0].fitted.held_out)
    return Stack(useful, models, weights, held_out, words=models[0])
