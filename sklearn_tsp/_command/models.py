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
from sklearn.pipeline import Pipeline
from sklearn.utils import get_tags
from sklearn.utils.validation import check_is_fitted

from sklearn_tsp import (
    TraitMultiLabelClassifier,
    TraitNaiveBayes,
    TraitNaiveBayesCV,
    TraitSelfTrainingClassifier,
    TraitTextClassifier,
)
from sklearn_tsp._classifiers.pipelines import split_pipeline
from sklearn_tsp._text.pretrained import check_a_library_is_installed

DIGITS = 6  # Of a probability that is written to a table.

_OUR_CLASSIFIERS = (
    TraitMultiLabelClassifier,
    TraitNaiveBayes,
    TraitNaiveBayesCV,
    TraitSelfTrainingClassifier,
    TraitTextClassifier,
)


def add_model_arguments(parser: ArgumentParser) -> None:
    """Add the arguments of `load_model`."""
    parser.add_argument(
        "model",
        type=Path,
        help="a saved classifier. Loading it runs code, so use only files that you trust",
    )
    parser.add_argument("--encoder", metavar="NAME", help="where the model's encoder is, if moved")


def add_encoder_option(parser: ArgumentParser) -> None:
    """Add the option of `settings_of_a_fit`."""
    parser.add_argument(
        "--encoder", metavar="NAME", help="a pretrained model to add, or its folder"
    )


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
        raise ValueError(f"{path} is not a model, so it is kept. Give the model another name.")


def save_model(model: Any, text_columns: Sequence[str], file: IO[bytes]) -> None:
    """Save a model that knows its columns, as if it had been fitted on a frame of them."""
    if text_columns:
        inner_classifier(model).feature_names_in_ = np.array(text_columns, dtype=object)
        inner_classifier(model).n_features_in_ = len(text_columns)
    joblib.dump(model, file)


def load_model(options: Namespace) -> Any:
    """Load a fitted classifier of raw text, or a Pipeline that starts with a vectorizer."""
    with options.model.open("rb") as file:
        try:
            model = joblib.load(file)
        except Exception as error:  # Unpickling what is no pickle can raise anything.
            raise ValueError(
                f"cannot load {options.model} ({type(error).__name__}: {str(error)[:200]}). The "
                "first argument must be a model, as sklearn-tsp train saves it."
            ) from error
    if not _classifies_text(model):
        raise ValueError(
            f"{options.model} holds a {type(model).__name__}, which does not give probabilities "
            "for raw text. Make a model with sklearn-tsp train."
        )
    check_is_fitted(model)
    if options.encoder:
        if not has_encoder(model):
            raise ValueError(f"{options.model} has no encoder. Leave --encoder out.")
        inner_classifier(model).set_params(encoder=options.encoder)
    return model


def probabilities(model: Any, X: Any) -> np.ndarray:
    """Return `predict_proba`, from which the verbs take a model's answers."""
    proba = model.predict_proba(X)
    if isinstance(last_step(model), _OUR_CLASSIFIERS):
        return proba
    predicted = model.predict(X)
    if predicted.ndim > 1:
        raise ValueError(
            f"the model's {type(last_step(model)).__name__} gives several labels to a text, by a "
            "threshold that the command cannot know. Use it in Python, or run sklearn-tsp train."
        )
    is_predicted = predicted[:, None] == model.classes_
    if not np.allclose(proba[is_predicted], proba.max(axis=1)):
        raise ValueError(
            f"the model's {type(last_step(model)).__name__} does not always predict its likeliest "
            "class, so the command would misreport it. Use the model in Python, or save it with "
            "no threshold of its own."
        )
    return proba


def text_columns_of(model: Any) -> list[str]:
    """Return the names of the columns that a model was fitted on, if it knows them."""
    return list(getattr(model, "feature_names_in_", []))


def gives_several_labels(model: Any) -> bool:
    """Tell whether a model gives a text any number of labels."""
    return isinstance(last_step(model), TraitMultiLabelClassifier)


def has_encoder(model: Any) -> bool:
    """Tell whether a model is one of ours, with an encoder."""
    return (
        isinstance(model, _OUR_CLASSIFIERS)
        and getattr(inner_classifier(model), "encoder", None) is not None
    )


def inner_classifier(model: Any) -> Any:
    """Return one of our classifiers itself or, if it is self-trained, the one inside it."""
    return split_pipeline(model)[1]


def last_step(model: Any) -> Any:
    """Return the classifier at the end of a Pipeline, or the model itself."""
    return last_step(model[-1]) if isinstance(model, Pipeline) else model


def _classifies_text(model: Any) -> bool:
    if not hasattr(model, "__sklearn_tags__") or not hasattr(model, "predict_proba"):
        return False
    first = model
    while isinstance(first, Pipeline):
        first = first[0]
    return is_classifier(model) and get_tags(first).input_tags.string
