"""An extra that cannot be imported gets the advice that fits the cause."""

import subprocess
import sys

PROGRAM = """
import sys
from unittest.mock import MagicMock

sys.modules["onnx"] = MagicMock()
sys.path.insert(0, sys.argv[1])
for missing in False, True:
    if missing:
        sys.modules["skl2onnx"] = None
    try:
        import sklearn_tsp.onnx
    except ImportError as error:
        print(error)
"""


def test_a_broken_skl2onnx_is_not_called_missing(tmp_path):
    (tmp_path / "skl2onnx.py").write_text("from sklearn.linear_model import RemovedEstimator")
    call = [sys.executable, "-c", PROGRAM, tmp_path]
    broken, missing = subprocess.check_output(call, text=True).splitlines()
    assert "RemovedEstimator" in broken
    assert "[onnx]" not in broken
    assert "[onnx]" in missing
