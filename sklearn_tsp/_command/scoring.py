"""Compare probabilities with the labels that a file gives, as plain values that JSON can hold."""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np
from scipy import stats
from sklearn.metrics import roc_auc_score

from sklearn_tsp._command.files.texts.corpus import Document

_N_CONFUSIONS, _N_DOUBTS = 10, 10
_MAX_TEXT = 200
_SIGNIFICANCE = 0.05
_MAX_RANKED_CLASSES = 50
_MIN_DEVIATIONS_OF_RANKING = 3.0


class Judged(NamedTuple):
    """Documents, and a model's probabilities for them."""

    documents: list[Document]
    classes: list[str]
    proba: np.ndarray  # documents × classes
    threshold: Any  # From which a label is predicted, or one for each. None takes the likeliest.
    with_repeats: np.ndarray | None = None  # As `proba`, with each text's other rows left in.


def score(judged: Judged) -> dict[str, Any]:
    """Return the figures of a report."""
    given = {label for document in judged.documents for label in document.labels}
    unseen = sorted(given - set(judged.classes))
    names = [*judged.classes, *unseen]
    proba = np.pad(judged.proba, [(0, 0), (0, len(unseen))]) if unseen else judged.proba
    is_true = indicator_of(judged.documents, names)
    if judged.threshold is None:
        is_predicted = proba.argmax(axis=1)[:, None] == np.arange(len(names))
        overall = _overall_of_one_label(is_true, is_predicted, names)
        belief = proba[is_true]
    else:
        is_predicted = np.pad(judged.proba >= judged.threshold, [(0, 0), (0, len(unseen))])
        overall = _overall_of_several_labels(is_true, is_predicted)
        overall["threshold"] = np.asarray(judged.threshold).tolist()
        belief = np.where(is_true, proba, 1 - proba).min(axis=1)
    if not overall["beats_baseline"]:
        overall |= _ranking(is_true, proba)
    # A label that the model lacks says nothing against the row.
    has_unseen = is_true[:, len(judged.classes) :].any(axis=1)
    is_mistaken = (is_true != is_predicted).any(axis=1)
    doubted = np.flatnonzero(is_mistaken & ~has_unseen)
    doubted = doubted[np.argsort(belief[doubted], kind="stable")[:_N_DOUBTS]]
    return {
        "n_texts": len(judged.documents),
        **overall,
        "unseen_labels": unseen,
        "classes": _by_class(is_true, is_predicted, names),
        "confusions": _confusions(is_true, is_predicted, names),
        "doubtful": [
            _doubt(judged.documents[row], _names_of(is_predicted[row], names), belief[row])
            for row in doubted
        ],
    }


def indicator_of(documents: list[Document], names: list[str]) -> np.ndarray:
    """Return documents × names, which is true for each document's labels."""
    position = {name: column for column, name in enumerate(names)}
    is_true = np.zeros((len(documents), len(names)), dtype=bool)
    for row, document in enumerate(documents):
        is_true[row, [position[label] for label in document.labels]] = True
    return is_true


def _overall_of_one_label(
    is_true: np.ndarray, is_predicted: np.ndarray, names: list[str]
) -> dict[str, Any]:
    commonest = is_true.sum(axis=0).argmax()
    is_right, is_guessed = is_predicted[is_true], is_true[:, commonest]
    return {
        "accuracy": float(is_right.mean()),
        "baseline_accuracy": float(is_guessed.mean()),
        "commonest_class": names[commonest],
        "beats_baseline": _wins_beyond_chance(is_right, is_guessed),
    }


def _overall_of_several_labels(is_true: np.ndarray, is_predicted: np.ndarray) -> dict[str, Any]:
    n_true, n_predicted = is_true.sum(axis=0), is_predicted.sum(axis=0)
    # F1 is twice the right labels, over the true and the predicted ones together.
    n_right, n_both = (is_true & is_predicted).sum(axis=0), n_true + n_predicted
    micro_f1 = float(2 * n_right.sum() / max(n_both.sum(), 1))
    macro_f1 = float(np.sum(2 * n_right / np.maximum(n_both, 1)) / max(np.count_nonzero(n_both), 1))
    # The best guess that reads no text gives every text the k commonest labels, for some k.
    n_guessed = len(is_true) * np.arange(1, n_true.size + 1)
    guesses = 2 * np.sort(n_true)[::-1].cumsum() / (n_guessed + n_true.sum())
    is_guessed = np.isin(np.arange(n_true.size), np.argsort(-n_true)[: guesses.argmax() + 1])
    n_errors, n_guessing_errors = ((is_true != p).sum(axis=1) for p in (is_predicted, is_guessed))
    return {
        "accuracy": float(np.mean(n_errors == 0)),
        "micro_f1": micro_f1,
        "macro_f1": macro_f1,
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


def _by_class(is_true: np.ndarray, is_predicted: np.ndarray, names: list[str]) -> list[dict]:
    n_true, n_right = is_true.sum(axis=0), (is_true & is_predicted).sum(axis=0)
    with np.errstate(invalid="ignore"):  # With no such texts, the figure is NaN.
        precision, recall = n_right / is_predicted.sum(axis=0), n_right / n_true
    columns = zip(names, n_true.tolist(), precision.tolist(), recall.tolist(), strict=True)
    return [{"label": name, "n_texts": n, "precision": p, "recall": r} for name, n, p, r in columns]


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


def _doubt(document: Document, predicted: list[str], belief: float) -> dict[str, Any]:
    return {
        "row" if isinstance(document.place, int) else "file": document.place,
        "labels": document.labels,
        "probability": float(belief),
        "predicted": predicted,
        "text": document.text[:_MAX_TEXT],
    }


def _names_of(is_marked: np.ndarray, names: list[str]) -> list[str]:
    return [names[column] for column in np.flatnonzero(is_marked)]
