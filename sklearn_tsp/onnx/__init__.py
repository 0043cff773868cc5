"""Export `TraitNaiveBayesCV` to ONNX. Needs the ``onnx`` extra.

Importing this module also registers the classifier's converter with skl2onnx.
"""

from sklearn_tsp._utils.messages import how_to_install

try:
    from sklearn_tsp.onnx._converter import register_converters as _register_converters
    from sklearn_tsp.onnx._export import to_onnx
except ImportError as error:
    raise ImportError(
        f"sklearn_tsp.onnx {how_to_install('skl2onnx and onnxruntime', 'onnx')}"
        if error.name in ("onnx", "onnxruntime", "skl2onnx")
        else f"skl2onnx does not work with the libraries that are installed ({error}). Run pip "
        "install --upgrade skl2onnx or, if that is not enough, pip install 'scikit-learn<1.10'."
    ) from error

__all__ = ["to_onnx"]

_register_converters()
