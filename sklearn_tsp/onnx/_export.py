"""Convert a model, and check the graph against it."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import onnxruntime
import skl2onnx
from scipy.sparse import issparse
from skl2onnx.common.data_types import FloatTensorType, StringTensorType
from sklearn.pipeline import FeatureUnion
from sklearn.utils import _safe_indexing  # Public and documented, despite its name.

from sklearn_tsp._classifiers.pipelines import fitted_steps
from sklearn_tsp._utils.arrays import Array, blocks
from sklearn_tsp._utils.sparse import as_dense
from sklearn_tsp.onnx._converter import UNCHECKED
from sklearn_tsp.onnx._vectorizers import correct_vectorizers

_TOLERANCE = 1e-4
_MAX_CELLS = 2**24  # The runtime's tables are dense, so it gets only so many rows at a time.
_ROWS_TO_BLAME = 20


def to_onnx(model: Any, X: Any, *, options: dict | None = None) -> Any:
    """Convert a model to ONNX, and check that the graph gives its probabilities.

    Parameters
    ----------
    model : TraitNaiveBayesCV, or an estimator around one
        A fitted model, such as a Pipeline that starts with a ``CountVectorizer``.
    X : list of str, matrix of counts, or data frame
        Documents as `model` takes them. Only these are checked, so pass some hundreds of real ones.
    options : dict, default=None
        skl2onnx's options, by class or by the ``id`` of a step.

    Returns
    -------
    onnx.ModelProto
        A graph from ``text``, a column of strings, or ``X``, dense counts in single precision, to
        labels and probabilities. A frame that has text gives an input for each column.

    Raises
    ------
    ValueError
        If a probability differs from the model's by over 1e-4. It names the likely step.
    """
    if isinstance(X, str):
        raise ValueError("X is a single string, not a list of texts. Pass [text].")
    X = X.tocsr() if issparse(X) else X
    if not hasattr(X, "shape"):
        X = list(X)
        X = np.array(X, dtype=object if X and isinstance(X[0], str) else None)
    if not X.shape[0]:
        raise ValueError("X is empty, so the graph cannot be checked. Pass some real documents.")
    last_step = fitted_steps(model)[-1]
    graph = _convert(model, X, {id(last_step): {"zipmap": False}} | (options or {}))
    gaps = _gaps(graph, X, model.predict_proba(X), _width(model))
    if (gaps <= _TOLERANCE).all():
        return graph
    worst = np.argsort(-gaps)[:_ROWS_TO_BLAME]
    step = next(_wrong_steps(model, _safe_indexing(X, worst), options), last_step)
    raise ValueError(
        f"The ONNX graph's probabilities differ from the model's by up to {gaps.max():.2g}, in row "
        f"{worst[0]} of X. The likely cause is the step {' '.join(repr(step).split())}, which "
        "skl2onnx does not reproduce. Run that step in Python and convert only the steps after it, "
        "or fit a default CountVectorizer and TraitNaiveBayesCV."
    )


def _inputs(X: Any) -> dict[str, Array]:
    """Return the graph's inputs, by name."""

    def as_input(values: Any) -> Array:
        values = np.asarray(as_dense(values))
        values = values.reshape(len(values), -1)
        return values.astype(np.float32 if values.dtype.kind in "biuf" else object)

    whole = as_input(X)
    if whole.dtype != object:
        return {"X": whole}
    if hasattr(X, "columns"):
        return {str(name): as_input(X[name]) for name in X.columns}
    return {"text": whole}


def _convert(model: Any, X: Any, options: dict | None) -> Any:
    types = []
    for name, values in _inputs(_safe_indexing(X, slice(1))).items():
        kind = StringTensorType if values.dtype == object else FloatTensorType
        types.append((name, kind([None, values.shape[1]])))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", UNCHECKED)
        graph = skl2onnx.to_onnx(model, initial_types=types, options=options)
    # Our converter corrects only the nodes that exist when it runs, which a TF-IDF's do not.
    by_step = [chosen for chosen in (options or {}).values() if isinstance(chosen, dict)]
    correct_vectorizers(graph.graph.node, by_step)
    return graph


def _gaps(graph: Any, X: Any, expected: Any, width: int) -> Array:
    """Return, for each row, how far the graph's last output is from what is expected."""
    serialized = graph.SerializeToString()
    session = onnxruntime.InferenceSession(serialized, providers=["CPUExecutionProvider"])
    names, gaps = [node.name for node in session.get_inputs()], []
    for rows in blocks(np.full(X.shape[0], width), _MAX_CELLS):
        given = _inputs(_safe_indexing(X, rows))
        # skl2onnx drops unused columns, and may respell the names of the others.
        values = map(given.get, names) if given.keys() >= set(names) else given.values()
        found = session.run(None, dict(zip(names, values, strict=False)))[-1]
        if isinstance(found, list):  # A dictionary for each row.
            found = [list(row.values()) for row in found]
        wanted = np.asarray(as_dense(_safe_indexing(expected, rows)))
        gaps.append(np.abs(found - wanted).max(axis=1))
    return np.nan_to_num(np.concatenate(gaps), nan=np.inf)


def _wrong_steps(model: Any, X: Any, options: dict | None) -> Iterator[Any]:
    """Yield the transformers whose own graphs give other results than they do."""
    for step in fitted_steps(model):
        if not hasattr(step, "transform"):
            return
        result = step.transform(X)
        if isinstance(step, FeatureUnion):
            for _, branch in step.transformer_list:
                yield from _wrong_steps(branch, X, options)
        else:
            graph = _convert(step, X, options)
            if _gaps(graph, X, result, result.shape[1]).max() > _TOLERANCE:
                yield step
        X = result


def _width(model: Any) -> int:
    """Return the most columns that any step takes, or a safe guess."""
    return max(getattr(step, "n_features_in_", 0) for step in fitted_steps(model)) or 2**18
