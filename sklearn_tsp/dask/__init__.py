"""Fit and predict on Dask collections. Needs the ``dask`` extra."""

from sklearn_tsp._utils.messages import how_to_install

try:
    from sklearn_tsp.dask._fit import fit
    from sklearn_tsp.dask._predict import predict, predict_novelty, predict_proba
except ImportError as error:
    raise ImportError(f"sklearn_tsp.dask {how_to_install('Dask', 'dask')}") from error

__all__ = ["fit", "predict", "predict_novelty", "predict_proba"]
