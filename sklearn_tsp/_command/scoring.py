"""Compare probabilities with the labels that a file gives, as plain values that JSON can hold."""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection
from typing import Any, NamedTuple

import numpy as np
from scipy import stats
from sklearn.metrics import roc_auc_score

from sklearn_tsp._command.files.names import spelling_key
from sklearn_tsp._command.files.texts.corpus import Document

_N_CONFUSIONS, _N_DOUBTS = 10, 10
MAX_TEXT = 200  # Of a text that a report quotes in JSON.
_TINY_CLASS = 2
_SIGNIFICANCE = 0.05
_MAX_RANKED_CLASSES = 50
_MIN_DEVIATIONS_OF_RANKING = 3.0


class Judged(NamedTuple):
    """Documents, and a model's probabilities for them."""

    documents: list[Document]
    classes: list[str]
    proba: Any  # documents × classes, or None if the model gives no probabilities.
    threshold: Any  # From which a label is predicted, or one for each. None means one label a text.
    with_repeats: np.ndarray | None = None  # As `proba`, with each text's other rows left in.
    texts_recur: bool = False  # Whether the model's own estimate is from those.
    predicted: np.ndarray | None = None  # Each document's class. None means the likeliest.


def score(judged: Judged, tiny_classes: Collection[str] = ()) -> dict[str, Any]:
    """Return the figures of a report. The tiny classes have too few rows to be predicted."""
    given = {label for document in judged.documents for label in document.labels}
    unseen = sorted(given - set(judged.classes))
    names, padding = [*judged.classes, *unseen], [(0, 0), (0, len(unseen))]
    is_true = _indicator_of(judged.documents, names)
    if judged.threshold is None:
        predicted = judged.proba.argmax(axis=1) if judged.predicted is None else judged.predicted
        is_predicted = predicted[:, None] == np.arange(len(names))
        overall = _overall_of_one_label(is_true, is_predicted, names)
    else:
        is_predicted = np.pad(judged.proba >= judged.threshold, padding)
        overall = _overall_of_several_labels(is_true, is_predicted)
        overall["threshold"] = np.asarray(judged.threshold).tolist()
    doubtful = []
    if judged.proba is not None:
        proba = np.pad(judged.proba, padding) if unseen else judged.proba
        if not overall["beats_baseline"]:
            overall |= _ranking(is_true, proba)
        is_single = judged.threshold is None
        belief = proba[is_true] if is_single else np.where(is_true, proba, 1 - proba).min(axis=1)
        # A label that the model lacks, or could not learn, says nothing against the row.
        is_excused = is_true[:, np.isin(names, [*unseen, *tiny_classes])].any(axis=1)
        doubted = np.flatnonzero((is_true != is_predicted).any(axis=1) & ~is_excused)
        doubtful = [
            describe_row(judged.documents[row])
            | {"probability": float(belief[row]), "predicted": _names_of(is_predicted[row], names)}
            for row in doubted[np.argsort(belief[doubted], kind="stable")[:_N_DOUBTS]]
        ]
    return {
        "n_texts": len(judged.documents),
        **overall,
        **_by_class(is_true, is_predicted, names),
        "unseen_labels": unseen,
        "confusions": _confusions(is_true, is_predicted, names),
        "doubtful": doubtful,
        "tiny_classes": sorted(tiny_classes),
    }


def speller(classes: list[str]) -> Callable[[str], str]:
    """Return a function that spells a label as the class that it stands for, if there is one."""
    exact, usual = set(classes), {spelling_key(name): name for name in classes}
    return lambda label: label if label in exact else usual.get(spelling_key(label), label)


def find_tiny_classes(documents: list[Document], *, count_copies: bool = False) -> list[str]:
    """Return the labels of only one or two training rows. By default, copies count as one row."""
    texts: dict[str, list[str]] = defaultdict(list)
    for document in documents:
        for label in document.labels:
            seen = texts[label]  # No more are kept than show that the class is not tiny.
            if len(seen) <= _TINY_CLASS and (count_copies or document.text not in seen):
                seen.append(document.text)
    return [label for label, first_texts in texts.items() if len(first_texts) <= _TINY_CLASS]


def describe_row(document: Document) -> dict[str, Any]:
    """Return where a document is, its labels and the start of its text."""
    place = "row" if isinstance(document.place, int) else "file"
    return {place: document.place, "labels": document.labels, "text": document.text[:MAX_TEXT]}


def _indicator_of(documents: list[Document], names: list[str]) -> np.ndarray:
    """Return documents × names, which is true for each document's labels."""
    position = {name: column for column, name in enumerate(names)}
    is_true = np.zeros((len(documents), len(names)), dtype=bool)
    for row, document in enumerate(documents):
        is_true[row, [position[label] for label in document.labels]] = True
    return is_true


def _overall_of_one_label(is_true: np.ndarray, is_predicted: np.ndarray, names: list[str]) -> dict:
    commonest = is_true.sum(axis=0).argmax()
    is_right, is_guessed = is_predicted[is_true], is_true[:, commonest]
    return {
        "accuracy": float(is_right.mean()),
        "baseline_accuracy": float(is_guessed.mean()),
        "commonest_class": names[commonest],
        "beats_baseline": _wins_beyond_chance(is_right, is_guessed),
    }


def _overall_of_several_labels(is_true: np.ndarray, is_predicted: np.ndarray) -> dict:
    n_true = is_true.sum(axis=0)
    micro_f1 = float(2 * np.sum(is_true & is_predicted) / max(n_true.sum() + is_predicted.sum(), 1))
    # The best guess that reads no text gives every text the k commonest labels, for some k.
    n_guessed = len(is_true) * np.arange(1, n_true.size + 1)
    guesses = 2 * np.sort(n_true)[::-1].cumsum() / (n_guessed + n_true.sum())
    is_guessed = np.isin(np.arange(n_true.size), np.argsort(-n_true)[: guesses.argmax() + 1])
    n_errors, n_guessing_errors = ((is_true != p).sum(axis=1) for p in (is_predicted, is_guessed))
    return {
        "accuracy": float(np.mean(n_errors == 0)),
        "micro_f1": micro_f1,
        "baseline_micro_f1": float(guesses.max()),
        "beats_baseline": bool(micro_f1 > guesses.max())
        and _wins_beyond_chance(-n_errors, -n_guessing_errors),
    }


def _ranking(is_true: np.ndarray, proba: np.ndarray) -> dict[str, float]:
    """Return the mean AUROC of the commonest classes, if it is beyond chance.

    A rare class can rank well, and yet never be the likeliest.
    """
    n_true = is_true.sum(axis=0)
    ranked = [k for k in np.argsort(-n_true)[:_MAX_RANKED_CLASSES] if 0 < n_true[k] < len(proba)]
    if not ranked:
        return {}
    auroc = np.mean([roc_auc_score(is_true[:, k], proba[:, k]) for k in ranked])
    # Mann and Whitney's. The classes' errors may all go one way, so they do not average out.
    n_pairs = n_true[ranked] * (len(proba) - n_true[ranked])
    error = np.mean(np.sqrt((len(proba) + 1) / (12 * n_pairs)))
    return {"auroc": float(auroc)} if auroc > 0.5 + _MIN_DEVIATIONS_OF_RANKING * error else {}


def _wins_beyond_chance(ours: np.ndarray, rival: np.ndarray) -> bool:
    """Run a sign test on the texts on which one of the two does better."""
    n_wins, n_losses = np.count_nonzero(ours > rival), np.count_nonzero(ours < rival)
    return bool(stats.binom.sf(n_wins - 1, n_wins + n_losses, 0.5) < _SIGNIFICANCE)


def _by_class(is_true: np.ndarray, is_predicted: np.ndarray, names: list[str]) -> dict[str, Any]:
    """Return each label's figures, and the mean F1 of those that some text has, or is given."""
    n_true, n_predicted = is_true.sum(axis=0), is_predicted.sum(axis=0)
    n_right, n_both = (is_true & is_predicted).sum(axis=0), n_true + n_predicted
    with np.errstate(invalid="ignore"):  # With no such texts, the figure is NaN.
        precision, recall, f1 = n_right / n_predicted, n_right / n_true, 2 * n_right / n_both
    rows = zip(names, n_true.tolist(), precision.tolist(), recall.tolist(), strict=True)
    classes = [{"label": name, "n_texts": n, "precision": p, "recall": r} for name, n, p, r in rows]
    return {"macro_f1": float(np.nansum(f1) / max(np.count_nonzero(n_both), 1)), "classes": classes}


def _confusions(is_true: np.ndarray, is_predicted: np.ndarray, names: list[str]) -> list[dict]:
    """Count the pairs of a label that was missed and one that was given in its place."""
    missed, added = is_true & ~is_predicted, is_predicted & ~is_true
    pairs = Counter(
        (label, other)
        for row in np.flatnonzero(missed.any(axis=1) & added.any(axis=1))
        for label in _names_of(missed[row], names)
        for other in _names_of(added[row], names)
    )
    commonest = pairs.most_common(_N_CONFUSIONS)
    return [{"label": label, "predicted": other, "n_texts": n} for (label, other), n in commonest]


def _names_of(is_marked: np.ndarray, names: list[str]) -> list[str]:
    return [names[column] for column in np.flatnonzero(is_marked)]
