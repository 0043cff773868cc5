"""Export `TraitNaiveBayesCV` to ONNX. Needs the ``onnx`` extra.

Importing this module also teaches skl2onnx to convert the classifier.
"""

try:
    from sklearn_tsp.onnx._converter import register_converters as _register_converters
    from sklearn_tsp.onnx._export import to_onnx
except ImportError as error:
    raise ImportError(
        "sklearn_tsp.onnx needs skl2onnx and onnxruntime, which the extra sklearn-tsp[onnx] "
        "installs: run pip install '.[onnx]' in the project's folder."
    ) from error

__all__ = ["to_onnx"]

_register_converters()
