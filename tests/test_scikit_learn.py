import joblib
import numpy as np
import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.calibration import CalibratedClassifierCV
from sklearn.datasets import make_blobs
from sklearn.ensemble import (
    AdaBoostClassifier,
    BaggingClassifier,
    StackingClassifier,
    VotingClassifier,
)
from sklearn.feature_extraction.text import CountVectorizer, HashingVectorizer
from sklearn.model_selection import GridSearchCV, cross_val_score, cross_validate
from sklearn.multiclass import OneVsOneClassifier, OneVsRestClassifier
from sklearn.pipeline import make_pipeline
from sklearn.semi_supervised import SelfTrainingClassifier
from sklearn.utils.estimator_checks import parametrize_with_checks
from support import CROSS_VALIDATED, NAIVE_BAYES, corpus, each

from sklearn_tsp import (
    GammaProcess,
    HierarchicalStableProcess,
    StableProcess,
    TraitForecaster,
    TraitNaiveBayes,
    TraitNaiveBayesCV,
)

X, Y = corpus(150)
TEXTS = [" ".join(f"w{word}" for word in np.repeat(row.indices, row.data)) for row in X]
BOTH = [TraitNaiveBayes(), TraitNaiveBayesCV()]
PROCESSES = [
    StableProcess(),
    StableProcess("gaussian"),
    GammaProcess(),
    HierarchicalStableProcess(),
]


# The checks fit random fractions to random labels, which rightly gets warnings.
@pytest.mark.filterwarnings("ignore:The model gets .* rows wrong", "ignore:X holds fractions")
@parametrize_with_checks([*NAIVE_BAYES, *CROSS_VALIDATED, *PROCESSES, TraitForecaster()])
def test_common_checks(estimator, check, monkeypatch):
    if check.func.__name__ == "check_decision_proba_consistency":
        # This one check ignores the positive_only tag, so shift its data as the others do.
        # Hiding decision_function until the fit would skip the check, but would also make
        # CalibratedClassifierCV(ensemble=False) calibrate one method and predict with another.
        def positive_blobs(**options):
            points, labels = make_blobs(**options)
            return points - points.min(), labels

        monkeypatch.setattr("sklearn.utils.estimator_checks.make_blobs", positive_blobs)
    check(estimator)


@each(BOTH)
def test_grid_search_over_a_pipeline(estimator):
    grid = {f"{type(estimator).__name__.lower()}__process": ["stable", "gamma"]}
    search = GridSearchCV(
        make_pipeline(CountVectorizer(), estimator), grid, cv=3, n_jobs=2, error_score="raise"
    )
    scores = search.fit(TEXTS, Y).cv_results_["mean_test_score"]
    assert scores.min() > 0.8
    assert_allclose(scores[0], cross_val_score(estimator, X, Y, cv=3).mean())


@each(BOTH)
def test_hashing_gives_the_result_of_a_vocabulary(estimator):
    vectorizers = CountVectorizer(), HashingVectorizer(alternate_sign=False, norm=None)
    models = [make_pipeline(v, clone(estimator)).fit(TEXTS[:40], Y[:40]) for v in vectorizers]
    assert_allclose(*(model.predict_proba(TEXTS) for model in models), atol=1e-7)


@each(BOTH)
@pytest.mark.parametrize(
    "wrap",
    [
        OneVsRestClassifier,
        OneVsOneClassifier,
        CalibratedClassifierCV,
        lambda model: CalibratedClassifierCV(model, ensemble=False),
        lambda model: BaggingClassifier(model, n_estimators=3, random_state=0),
        lambda model: VotingClassifier([("model", model)], voting="soft"),
        lambda model: StackingClassifier([("model", model)]),
    ],
)
def test_inside_meta_estimators(estimator, wrap):
    assert wrap(clone(estimator)).fit(X, Y).score(*corpus(seed=1)) > 0.8


@each(BOTH)
def test_inside_boosting_and_self_training(estimator):
    boosted = AdaBoostClassifier(estimator, n_estimators=3, random_state=0).fit(X, Y)
    assert boosted.score(*corpus(seed=1)) > 0.6
    few_labels = np.where(np.arange(150) < 45, Y, -1)
    assert SelfTrainingClassifier(estimator).fit(X, few_labels).score(*corpus(seed=1)) > 0.7


@each(BOTH)
def test_sample_weight_is_routed(estimator):
    weight, split = np.arange(150) % 4, [(np.arange(100), np.arange(100, 150))]
    with sklearn.config_context(enable_metadata_routing=True):
        model = clone(estimator).set_fit_request(sample_weight=True)
        pipeline = make_pipeline(CountVectorizer(), model)
        options = {
            "cv": split,
            "params": {"sample_weight": weight},
            "return_estimator": True,
            "n_jobs": 2,
            "scoring": lambda *_: 0.0,
        }
        fitted = cross_validate(pipeline, TEXTS, Y, **options)["estimator"][0]
    expected = clone(estimator).fit(X[:100], Y[:100], weight[:100]).predict_proba(X)
    assert_allclose(fitted.predict_proba(TEXTS), expected, atol=1e-7)


@each(BOTH + PROCESSES)
def test_feature_names(estimator):
    frame = pd.DataFrame(X[:30, :4].toarray(), columns=list("abcd"))
    model = clone(estimator).fit(frame, Y[:30])
    assert model.feature_names_in_.tolist() == list("abcd")
    with pytest.raises(ValueError, match="feature names should match"):
        model.score(frame[list("bacd")], Y[:30])
    assert not hasattr(model.fit(X[:30], Y[:30]), "feature_names_in_")


@each(BOTH)
def test_predicting_and_set_params_leave_the_fit_alone(estimator):
    model = clone(estimator).fit(X, Y)
    before = joblib.hash((model, vars(model)))
    expected = model.predict_proba(X)
    assert joblib.hash((model, vars(model))) == before
    assert_allclose(model.set_params(process="gamma", fit_prior=False).predict_proba(X), expected)
