"""Importing this teaches skl2onnx to convert `TraitNaiveBayesCV`. Needs the ``onnx`` extra."""

import locale
from typing import Any

import numpy as np
from sklearn.feature_extraction.text import CountVectorizer

import sklearn_tsp
from sklearn_tsp._utils.arrays import Array
from sklearn_tsp._utils.warnings import warn

try:
    from onnx import TensorProto, helper
    from skl2onnx import update_registered_converter
    from skl2onnx.algebra import onnx_ops
    from skl2onnx.common.data_types import DoubleTensorType
    from skl2onnx.common.shape_calculator import calculate_linear_classifier_output_shapes
except ImportError as error:
    raise ImportError(
        "sklearn_tsp.onnx needs skl2onnx, which the extra sklearn-tsp[onnx] installs: run "
        "pip install '.[onnx]' in the project's folder."
    ) from error

__all__: list[str] = []

_MAX_BYTES = 2**31 - 2**26  # Protocol Buffers' limit, less room for the rest of the graph.
# skl2onnx's stand-in for scikit-learn's token pattern reads only ASCII, and takes words of one
# letter, which breaks pairs of words. The second is that pattern in the runtime's syntax.
_ASCII_PATTERN = b"[a-zA-Z0-9_]+"
_TOKEN_PATTERN = rb"[\p{L}\p{N}_][\p{L}\p{N}_]+"
_OPTIONS = {
    "zipmap": [True, False, "columns"],
    "nocl": [True, False],
    "output_class_labels": [False, True],
}


def _declare_outputs(operator: Any) -> None:
    calculate_linear_classifier_output_shapes(operator)
    width, expected = operator.inputs[0].type.shape[-1], operator.raw_operator.n_features_in_
    if isinstance(width, int) and width != expected:
        raise ValueError(f"The input has {width} columns, but the model was fitted on {expected}.")


def _match_vectorizers(scope: Any, container: Any) -> None:
    """Mend the nodes of earlier vectorizers, so that the graph reads text as they do."""
    steps = (operator.raw_operator for operator in scope.operators.values())
    vectorizers = [step for step in steps if isinstance(step, CountVectorizer)]
    usual = CountVectorizer().token_pattern
    if any(
        step.analyzer != "word"
        or step.token_pattern != usual
        or (step.stop_words and step.ngram_range[1] > 1)
        for step in vectorizers
    ):
        warn(
            "ONNX may count other n-grams than this vectorizer does, as it has a character "
            "analyzer, its own token_pattern, or stop words among n-grams. Compare the predictions "
            "on your texts, or convert the classifier alone and feed it counts."
        )
    was_chosen = any(container.get_options(step).get("tokenexp") for step in vectorizers)
    for node in container.nodes:
        attributes = {attribute.name: attribute for attribute in node.attribute}
        if (
            "tokenexp" in attributes
            and attributes["tokenexp"].s == _ASCII_PATTERN
            and not was_chosen
        ):
            attributes["tokenexp"].s = _TOKEN_PATTERN
        if (
            node.op_type == "StringNormalizer"
            and "locale" not in attributes
            and not _has_usual_locale()
        ):
            node.attribute.append(helper.make_attribute("locale", "C.UTF-8"))


def _has_usual_locale() -> bool:
    """Tell whether this machine has the runtime's default locale, which containers often lack."""
    before = locale.setlocale(locale.LC_MONETARY)
    try:
        locale.setlocale(locale.LC_MONETARY, "en_US.UTF-8")
    except locale.Error:
        return False
    locale.setlocale(locale.LC_MONETARY, before)
    return True


def _convert(scope: Any, operator: Any, container: Any) -> None:
    model, counts = operator.raw_operator, operator.inputs[0]
    is_double = isinstance(counts.type, DoubleTensorType)
    if is_double and container.get_options(model, {"zipmap": True})["zipmap"] is True:
        raise ValueError("ZipMap takes no doubles. Use float32, or options={'zipmap': False}.")
    dtype, code = (np.float64, TensorProto.DOUBLE) if is_double else (np.float32, TensorProto.FLOAT)
    columns = model._scorer.vocabulary.columns
    if columns.size * model.classes_.size * np.dtype(dtype).itemsize > _MAX_BYTES:
        raise ValueError(
            f"{columns.size:,} words by {model.classes_.size:,} classes pass ONNX's limit of 2 GB. "
            "Fit with fewer words, as with min_df=2."
        )
    _match_vectorizers(scope, container)
    table, bias = model._scorer.coefficients()

    def node(name: str, *inputs: Any, **attributes: Any) -> Any:
        kind = getattr(onnx_ops, f"Onnx{name}")
        return kind(*inputs, op_version=container.target_opset, **attributes)

    one, x = np.ones(1, dtype), node("Cast", counts, to=code)
    if columns.size < model.n_features_in_:
        x = node(
            "Gather", x, columns.astype(np.int64) if columns.size else np.zeros(1, np.int64), axis=1
        )
    # A graph cannot refuse a negative count, so the root turns it into NaN.
    present = node("Sqrt", node("Sign", x))
    damped = node("Mul", present, node("Add", node("Log", node("Max", x, one)), one))
    squares = node("MatMul", node("Mul", damped, damped), np.ones((len(table), 1), dtype))
    products = node("MatMul", damped, (table * bool(columns.size)).astype(dtype))
    offset = np.maximum(bias + model.class_log_prior_, -1e30).astype(dtype)
    scores = node("Add", node("Div", products, node("Sqrt", node("Max", squares, one))), offset)

    best = node("ArgMax", scores, axis=1, keepdims=0)
    label, proba = operator.outputs
    node("Gather", _labels(model.classes_), best, output_names=[label]).add_to(scope, container)
    node("Softmax", scores, axis=1, output_names=[proba]).add_to(scope, container)


def _labels(classes: Array) -> Array:
    return classes.astype(np.int64 if classes.dtype.kind in "biuf" else str)


def _refuse(scope: Any, model: Any, inputs: Any, custom_parsers: Any = None) -> None:
    raise NotImplementedError(
        f"{type(model).__name__} has no ONNX form: of this package's estimators, only "
        "TraitNaiveBayesCV is linear in counts. Convert that, alone or after a CountVectorizer."
    )


for _name in sklearn_tsp.__all__:
    update_registered_converter(
        getattr(sklearn_tsp, _name),
        f"SklearnTsp{_name}",
        _declare_outputs,
        _convert,
        parser=None if _name == "TraitNaiveBayesCV" else _refuse,
        options=_OPTIONS,
    )
