"""The converter of `TraitNaiveBayesCV`, which skl2onnx calls."""

from typing import Any

import numpy as np
from onnx import TensorProto
from skl2onnx import update_registered_converter
from skl2onnx.algebra import onnx_ops
from skl2onnx.common.data_types import DoubleTensorType
from skl2onnx.common.shape_calculator import calculate_linear_classifier_output_shapes
from sklearn.feature_extraction.text import CountVectorizer

import sklearn_tsp
from sklearn_tsp._utils.messages import warn
from sklearn_tsp.onnx._vectorizers import correct_vectorizers, doubt_about

UNCHECKED = "The ONNX graph may give other probabilities than the model"

_MAX_BYTES = 2**31 - 2**26  # Protocol Buffers' limit, less room for the other nodes.
# These only arrange other steps, so they cannot make a graph inexact.
_CONTAINERS = "Pipeline", "FeatureUnion", "ColumnTransformer", "GridSearchCV"
_OPTIONS = {
    "zipmap": [True, False, "columns"],
    "raw_scores": [False, True],
    "nocl": [True, False],
    "output_class_labels": [False, True],
}


def _declare_outputs(operator: Any) -> None:
    calculate_linear_classifier_output_shapes(operator)
    width, expected = operator.inputs[0].type.shape[-1], operator.raw_operator.n_features_in_
    if isinstance(width, int) and width != expected:
        raise ValueError(f"The input has {width} columns, but the model was fitted on {expected}.")


def _warn_of_other_steps(steps: list[Any], container: Any, model: Any) -> None:
    """Warn of any step but a plain `CountVectorizer`, the only one that is known to be exact."""
    for step in steps:
        if not hasattr(step, "fit") or type(step).__name__ in (*_CONTAINERS, type(model).__name__):
            continue
        if type(step) is CountVectorizer:
            reason = doubt_about(step, container.get_options(step))
            doubt = reason and f"it may count other n-grams than the CountVectorizer, as {reason}"
        else:
            doubt = f"skl2onnx's form of {type(step).__name__} is not known to be exact"
        if doubt:
            warn(f"{UNCHECKED}: {doubt}. Use sklearn_tsp.onnx.to_onnx(model, X), which checks it.")
            return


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
    steps = [other.raw_operator for other in scope.operators.values()]
    vectorizers = [step for step in steps if isinstance(step, CountVectorizer)]
    correct_vectorizers(container.nodes, map(container.get_options, vectorizers))
    _warn_of_other_steps(steps, container, model)
    table, bias, of_blank = model._scorer.coefficients()

    def node(name: str, *inputs: Any, **attributes: Any) -> Any:
        kind = getattr(onnx_ops, f"Onnx{name}")
        return kind(*inputs, op_version=container.target_opset, **attributes)

    one, x = np.ones(1, dtype), node("Cast", counts, to=code)
    if columns.size < model.n_features_in_:
        known = columns if columns.size else np.zeros(1)  # A tensor cannot be empty.
        x = node("Gather", x, known.astype(np.int64), axis=1)
    # A graph cannot refuse a negative count, so the root turns it into NaN.
    present = node("Sqrt", node("Sign", x))
    uses = node("Max", node("Mul", x, np.full(1, 1 / model.count_unit_, dtype)), one)
    damped = node("Mul", present, node("Add", node("Log", uses), one))
    squares = node("MatMul", node("Mul", damped, damped), np.ones((len(table), 1), dtype))
    products = node("MatMul", damped, (table * bool(columns.size)).astype(dtype))
    offset = np.maximum(bias + model.class_log_prior_, -1e30).astype(dtype)
    scores = node("Add", node("Div", products, node("Sqrt", node("Max", squares, one))), offset)
    if not np.array_equal(of_blank, bias):
        is_blank = node("Sub", one, node("Sign", squares))
        scores = node("Add", scores, node("Mul", is_blank, (of_blank - bias).astype(dtype)))

    best = node("ArgMax", scores, axis=1, keepdims=0)
    label, proba = operator.outputs
    classes = model.classes_.astype(np.int64 if model.classes_.dtype.kind in "biuf" else str)
    node("Gather", classes, best, output_names=[label]).add_to(scope, container)
    if not container.get_options(model, {"raw_scores": False})["raw_scores"]:
        result = node("Softmax", scores, axis=1, output_names=[proba])
    elif model.classes_.size == 2:  # skl2onnx's form of one log odds is that and its opposite.
        result = node("MatMul", scores, np.array([[1, -1], [-1, 1]], dtype), output_names=[proba])
    else:
        result = node("Identity", scores, output_names=[proba])
    result.add_to(scope, container)


def _refuse(scope: Any, model: Any, inputs: Any, custom_parsers: Any = None) -> None:
    raise NotImplementedError(
        f"{type(model).__name__} has no ONNX form: of this package's estimators, only "
        "TraitNaiveBayesCV is linear in counts. Convert that, alone or after a CountVectorizer."
    )


def register_converters() -> None:
    """Register the one estimator that has an ONNX form, and a clear refusal for the others."""
    for name in sklearn_tsp.__all__:
        update_registered_converter(
            getattr(sklearn_tsp, name),
            f"SklearnTsp{name}",
            _declare_outputs,
            _convert,
            parser=None if name == "TraitNaiveBayesCV" else _refuse,
            options=_OPTIONS,
        )
