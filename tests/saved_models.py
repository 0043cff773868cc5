"""One small model of each kind, as released. Run this file to save a new format's models.

Never overwrite the models of a format that has been released: users have files like them.
"""

import joblib
import numpy as np
from scipy.special import gammaln
from support import ROOT, corpus

import custom_prior
import sklearn_tsp
from sklearn_tsp._estimator import FORMAT_VERSION

FOLDER = ROOT / "tests/data/saved_models"


def log_poisson(a, s):
    return a * np.log(s) - s - gammaln(a + 1)


def make_models():
    from saved_models import log_poisson  # By a name that the tests can import too.

    X, y = corpus(24, 15)
    parts = custom_prior.levy, custom_prior.tilt, custom_prior.transform, log_poisson
    models = {
        "naive_bayes": sklearn_tsp.TraitNaiveBayes(),
        "naive_bayes_gamma": sklearn_tsp.TraitNaiveBayes("gamma", share_hyperparameters=False),
        "naive_bayes_bernoulli": sklearn_tsp.TraitNaiveBayes(likelihood="bernoulli"),
        "naive_bayes_hierarchical": sklearn_tsp.TraitNaiveBayes("hierarchical"),
        "naive_bayes_cv": sklearn_tsp.TraitNaiveBayesCV(),
        "stable": sklearn_tsp.StableProcess(),
        "stable_gaussian": sklearn_tsp.StableProcess("gaussian", slab_mean=1.0),
        "gamma": sklearn_tsp.GammaProcess("poisson"),
        "hierarchical": sklearn_tsp.HierarchicalStableProcess(),
        "transform_scaled": sklearn_tsp.TransformScaledProcess(*parts),
    }
    return {name: model.fit(X, np.array(["a", "b", "c"])[y]) for name, model in models.items()}


def outputs(model):
    """Exercise everything that a saved model must still do."""
    X = np.array([[2, 0, 1, 0, 0] * 3, [0, 1, 0, 0, 5] * 3])
    if not hasattr(model, "classes_"):
        return np.append(model.score_samples(X), model.predict_new_traits(9).std())
    result = model.predict_log_proba(X).ravel()
    if hasattr(model, "partial_fit"):
        result = np.append(result, model.partial_fit(X, ["a", "c"]).log_marginal_likelihood_)
    return result


if __name__ == "__main__":
    folder = FOLDER / f"format_{FORMAT_VERSION}"
    folder.mkdir(parents=True)
    for name, model in make_models().items():
        joblib.dump(model, folder / f"{name}.joblib")
        np.savetxt(folder / f"{name}.txt", outputs(model))
