"""Fit and predict on Dask collections. Needs the ``dask`` extra."""

try:
    from sklearn_tsp.dask._fit import fit
    from sklearn_tsp.dask._predict import predict, predict_novelty, predict_proba
except ImportError as error:
    raise ImportError(
        "sklearn_tsp.dask needs Dask, which the extra sklearn-tsp[dask] installs: run "
        "pip install '.[dask]' in sklearn-tsp's source folder."
    ) from error

__all__ = ["fit", "predict", "predict_novelty", "predict_proba"]
