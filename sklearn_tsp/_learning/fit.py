"""The fit of the classifiers of raw text, from top to bottom.

`fit_texts` takes what `counting.py` has made of the texts, and returns the state from which
`TextScorer` predicts. A new text's scores are

    output steps(Σ_sources weight · the source's scores)

and its probabilities are the softmax of those plus the log prior or, in multi-label data, their
sigmoid. The weights and the output steps are fitted to the training rows' left-out scores.
`matrix.py` runs the same steps for `TraitNaiveBayesCV`, which has one source.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from sklearn_tsp._learning.counting import (
    WORDS,
    Corpus,
    TextSettings,
    check_corpus,
    columns_of_words,
    cut_row,
    text_columns,
)
from sklearn_tsp._learning.counts import in_several_texts, view_counts
from sklearn_tsp._learning.encoder import fit_encoder
from sklearn_tsp._learning.groups import GroupedSample, group_sample, has_dominant_group
from sklearn_tsp._learning.loss import ValidationScores
from sklearn_tsp._learning.merged import Pieces, cut_merged_classes, relative_pieces
from sklearn_tsp._learning.ngrams import NgramSettings
from sklearn_tsp._learning.novelty import fit_novelty
from sklearn_tsp._learning.output import Blanks, Memory, fit_output_steps
from sklearn_tsp._learning.rates import Rates
from sklearn_tsp._learning.rows import has_label
from sklearn_tsp._learning.stacking import SourceFit, fit_weights
from sklearn_tsp._learning.values import fit_values
from sklearn_tsp._learning.view_model import fit_view
from sklearn_tsp._statistics.sums import row_sums
from sklearn_tsp._utils.arrays import Array
from sklearn_tsp._utils.messages import Progress
from sklearn_tsp._utils.parallel import map_in_threads
from sklearn_tsp._utils.versioned import State

NOTHING_TO_LEAVE_OUT = (
    "No class has two different documents in the sample, so none can be left out. Fit on more "
    "documents, or raise max_samples."
)


class Fit(NamedTuple):
    """The state of a fitted model, and what it takes to score its training rows as new ones.

    The classifier keeps only the state.
    """

    state: State
    pieces: Pieces
    blanks: Blanks
    words: GroupedSample  # The sampled rows' single words, and their groups.
    sources: list[SourceFit]
    weights: Array  # Of the sources.
    validation: ValidationScores | None  # Of their weighted sum. None if no row can be left out.
    # These three are for a matrix of counts, whose classifier shows the rates' hyperparameters.
    rates: Rates | None = None
    was_selected: bool = False  # Whether a selector that saw the labels chose the columns.
    blends: Array | None = None  # The hashes of rows that counted in the prior alone, if any did.

    @property
    def frequencies(self) -> Array:
        """The weight of each output's training rows, from which the prior is made."""
        return self.blanks.count * relative_pieces(self.words, self.pieces.sample)

    @property
    def is_optimistic(self) -> bool:
        """Whether the left-out scores are known to be better than those of new rows will be."""
        return self.was_selected or self.pieces.are_many or has_dominant_group(self.words.given)


def fit_texts(
    corpus: Corpus, settings: TextSettings, n_jobs: int | None, *, tempers: bool = True
) -> Fit:
    """Fit a classifier of raw text. `tempers=False` skips the last of the output steps."""
    check_corpus(corpus)
    reader = settings.reader

    # Two kinds of row would mislead leave-one-out. A class that was given as one long document
    # would leave whole, so it is cut into rows. Blank rows all look alike, so they get scores of
    # their own, and hardly count in the rest of the fit.
    lengths = row_sums(corpus.sample.rows.features[WORDS].X)
    pieces = cut_merged_classes(corpus.sample, lengths, partial(cut_row, settings=settings))
    label_keys, label_counts = corpus.labels_with_data()
    blanks = Blanks.find(pieces.sample, label_keys, label_counts)
    sample = blanks.down_weighted(pieces.sample)

    # If a row's near copy stayed in while the row was left out, rare words would seem infallible.
    # So rows are left out in groups. The groups are found in single words, as pairs would hide a
    # near copy, and runs of characters would see one in any two texts on a topic.
    word_counts = view_counts(sample, WORDS)
    is_single_word = reader.words.is_single_word(word_counts.columns)
    words = group_sample(word_counts._replace(unsampled=None).take_columns(is_single_word), sample)

    # Each source is fitted by itself: the views of the whole text, the encoder if there is one,
    # and the views of each of a table's columns of text.
    ngram_settings = NgramSettings.of(sample.rows, label_keys)
    fit_one = partial(fit_view, sample, words, ngram_settings, word_counts)
    jobs: list[Callable] = [partial(fit_one, view, None) for view in reader.views]
    if corpus.probe is not None:
        jobs.append(partial(fit_encoder, sample, words, label_keys, corpus.probe, settings.encoder))
    for column in text_columns(corpus.layout):
        jobs += [partial(fit_one, view, column) for view in reader.views]
    progress, sources = Progress("Fitting views", len(jobs), shown=settings.verbose), []
    for source in map_in_threads(lambda job: job(), jobs, n_jobs):
        progress.advance()
        if source is not None:  # A view is skipped where it would add nothing.
            sources.append(source)

    # The sources are weighed on the rows that the first of them, the words, has validated on.
    # Those of the whole text are first weighed alone. They judge novelty, and they also serve a
    # model of a table that is given a list of texts.
    validated = sources[0].validation
    text_sources = [source for source in sources if "column" not in source.state]
    text_weights, text_validation = fit_weights(text_sources, validated)
    weights, validation = text_weights, text_validation

    # A table's categories, numbers and dates are fitted last, to what the texts have missed.
    labels = has_label(words.given, label_keys)
    if corpus.layout is not None and corpus.layout.has_cells:
        of_texts = fit_weights(sources, validated)[1]
        values = fit_values(sample.rows, words.grouping, labels, of_texts, verbose=settings.verbose)
        weights, validation = fit_weights(sources, validated, values)
        sources.append(values)
    progress = Progress("Weighing and calibrating", 3, shown=settings.verbose)
    progress.advance()

    # The output steps calibrate the weighted sum. Beside them and the sources, the state holds the
    # labels of the training texts, the scale of novelty, and the spellings of the n-grams.
    state = reader.settings._asdict() | fit_output_steps(validation, blanks, tempers)
    progress.advance()
    hashes, row_weight = sample.rows.hashes, sample.rows.labelled.weight
    state["memory"] = Memory.of(hashes, labels, row_weight, _repeated_share(corpus)).to_state()
    state["novelty"] = fit_novelty(text_sources, text_validation, sample.rows, reader)
    # What only one text says may be a secret, so it is not spelled. The classifier later adds just
    # the top words of any small class, which could not be inspected otherwise.
    is_shared = in_several_texts(word_counts, sample, WORDS)
    state["spellings"] = corpus.spellings.select(word_counts.columns, is_shared)
    state["columns_of_words"] = columns_of_words(sample.rows, labels, word_counts.columns, reader)
    state["layout"] = corpus.layout and corpus.layout.to_state()
    state["sources"] = {
        source.name: source.state | {"weight": float(weight)}
        for source, weight in zip(sources, weights, strict=True)
    }
    for source, weight in zip(text_sources, text_weights, strict=True):
        state["sources"][source.name]["weight_without_cells"] = float(weight)
    progress.advance()
    return Fit(state, pieces, blanks, words, sources, weights, validation)


def _repeated_share(corpus: Corpus) -> float:
    """Return the share of the rows that repeat an earlier one. Blank rows are not counted."""
    n_distinct = corpus.sample.n_distinct_rows() - (corpus.profile.n_blank > 0)
    n_rows = corpus.profile.n_texts - corpus.profile.n_blank
    return max(n_rows - n_distinct, 0) / max(n_rows, 1)
