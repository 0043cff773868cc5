"""The export to ONNX, behind `sklearn_tsp.onnx`."""
