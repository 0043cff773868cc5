"""Save and load the classifiers of raw text."""

import re
import sys
import zlib
from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import joblib
import numpy as np
from sklearn.base import is_classifier
from sklearn.utils import get_tags
from sklearn.utils.validation import check_is_fitted

from sklearn_tsp import (
    TraitMultiLabelClassifier,
    TraitSelfTrainingClassifier,
)
from sklearn_tsp._classifiers.base import BaseClassifier
from sklearn_tsp._classifiers.pipelines import fitted_steps, split_pipeline
from sklearn_tsp._text.pretrained import check_a_library_is_installed
from sklearn_tsp.inspection._wrappers import has_threshold, unwrap

DIGITS = 6  # Of a probability that is written to a table.


def add_model_arguments(parser: ArgumentParser) -> None:
    """Add the arguments of `load_model`."""
    warning = "Loading it runs code, so use only files that you trust"
    parser.add_argument("model", type=Path, help=f"a saved classifier. {warning}")
    parser.add_argument("--encoder", metavar="NAME", help="where the model's encoder is, if moved")


def add_encoder_option(parser: ArgumentParser) -> None:
    """Add the option of `settings_of_a_fit`."""
    parser.add_argument("--encoder", metavar="NAME", help="a pretrained model, or its folder")


def settings_of_a_fit(options: Namespace) -> dict[str, Any]:
    """Return the parameters of a new classifier."""
    if options.encoder:
        check_a_library_is_installed(options.encoder)
    return {"encoder": options.encoder or None, "n_jobs": -1, "verbose": sys.stderr.isatty()}


def check_replaceable(path: Path) -> None:
    """Refuse to save a model over any file but a model, or an empty one.

    Loading the file would run its code, so this looks only at its start, where a pickle names the
    module of its class.
    """
    if not path.is_file():
        return
    with path.open("rb") as file:
        head = file.read(2**12)
    with suppress(zlib.error):  # joblib may have compressed it, in either of zlib's forms.
        head = zlib.decompressobj(zlib.MAX_WBITS | 32).decompress(head, 2**12)
    if head and not re.match(rb"\x80.{,16}sklearn", head, re.DOTALL):
        raise ValueError(f"{path} is not a model, so it is not replaced. Choose another --output.")


def save_model(model: Any, text_columns: Sequence[str], encoder: str | None, file: IO) -> None:
    """Save a model as if it had been fitted in Python, on a frame of its columns.

    It keeps its encoder's name, and none of the command's other `settings_of_a_fit`.
    """
    classifier = inner_classifier(model.set_params(verbose=False))
    for each in classifier, getattr(model, "estimator", classifier):  # Self-training holds two.
        each.set_params(encoder=encoder, verbose=False, n_jobs=None)
    if text_columns:
        classifier.feature_names_in_ = np.array(text_columns, dtype=object)
        classifier.n_features_in_ = len(text_columns)
    joblib.dump(model, file)


def load_model(path: Path, encoder: str | None) -> Any:
    """Load a fitted classifier of raw text. It may be a Pipeline, a search or a threshold."""
    with path.open("rb") as file:
        try:
            model = joblib.load(file)
        except Exception as error:  # Unpickling what is no pickle can raise anything.
            raise ValueError(
                f"cannot load {path} as a model. Name a file that sklearn-tsp train saved, and "
                f"then the file of texts. ({type(error).__name__}: {str(error)[:200]})"
            ) from error
    if not _classifies_text(model):
        raise ValueError(
            f"{path} holds a {type(model).__name__}, which does not predict labels for raw text. "
            "Make a model with sklearn-tsp train."
        )
    if encoder:
        if not has_encoder(model):
            raise ValueError(f"{path} has no encoder. Leave --encoder out.")
        inner_classifier(model).set_params(encoder=encoder)
    return model


def predictions(model: Any, X: Any) -> tuple[Any, Any]:
    """Return a model's probabilities, and the position of each predicted label in its classes.

    The first is None if it has no probabilities, and the second if it gives several labels a text.
    """
    proba = model.predict_proba(X) if hasattr(model, "predict_proba") else None
    if gives_several_labels(model):
        return proba, None
    if proba is not None and _is_ours(model) and not has_threshold(model):
        return proba, proba.argmax(axis=1)  # That is its `predict`, without scoring twice.
    predicted = model.predict(X)
    if predicted.ndim > 1:
        raise ValueError(
            f"the model's {type(last_step(model)).__name__} gives several labels to a text, by a "
            "threshold that the command cannot know. Use it in Python, or run sklearn-tsp train."
        )
    return proba, (predicted[:, None] == classes_of(model)).argmax(axis=1)


def classes_of(model: Any) -> np.ndarray:
    """Return a model's classes, which a threshold that had no fit of its own may not know."""
    return np.asarray(unwrap(model).classes_)


def text_columns_of(model: Any) -> list[str]:
    """Return the names of the columns that a model was fitted on, if it knows them."""
    return list(getattr(unwrap(model), "feature_names_in_", []))


def gives_several_labels(model: Any) -> bool:
    """Tell whether a model gives a text any number of labels."""
    return isinstance(last_step(model), TraitMultiLabelClassifier)


def has_encoder(model: Any) -> bool:
    """Tell whether a model is one of ours, with an encoder."""
    return _is_ours(model) and getattr(inner_classifier(model), "encoder", None) is not None


def inner_classifier(model: Any) -> Any:
    """Return the classifier of ours that a model is or holds, as a self-trained one does."""
    return split_pipeline(unwrap(model))[1]


def last_step(model: Any) -> Any:
    """Return the classifier inside any Pipeline, search or threshold, or the model itself."""
    return fitted_steps(unwrap(model))[-1]


def _classifies_text(model: Any) -> bool:
    if not hasattr(model, "__sklearn_tags__") or not is_classifier(model):
        return False
    check_is_fitted(unwrap(model))
    if get_tags(fitted_steps(unwrap(model))[0]).input_tags.string:
        return True
    try:  # Other wrappers, such as a calibration, do not pass on the tags of what they hold.
        model.predict(["text"])
    except (AttributeError, TypeError, ValueError):
        return False
    return True


def _is_ours(model: Any) -> bool:
    return isinstance(last_step(model), BaseClassifier | TraitSelfTrainingClassifier)
