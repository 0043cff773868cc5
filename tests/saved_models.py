"""One small model of each kind, as released. Run this file to save those that are missing.

Never overwrite the models of a format that has been released: users have files like them.
"""

import joblib
import numpy as np
import pandas as pd
import saved_readings
from scipy.special import gammaln
from sklearn.base import is_classifier
from support import ROOT, corpus, meaning, tagged_texts

import custom_prior
import sklearn_tsp
from sklearn_tsp._utils.versioned import FORMAT_VERSION
from sklearn_tsp.inspection import explain, top_words

FOLDER = ROOT / "tests/data/saved_models"


# Every rule of the tokeniser shows in these.
TEXTS = [
    *("Café, CAFE\u0301 and Straße!", "今天天气很好。すごい", "ฉันชอบแมวมาก", "हिन्दी भाषा"),
    *("ok 👍❤️ \U0001fae0", "Ｃ or R, don’t 42", "İyi akşamlar", "soft\xadly\0\ud800so"),
    *("안녕하세요 세계", "Привет, мир", "مرحبا بالعالم", " ".join(f"w{n}" for n in range(90))),
]


def frame_of_texts(n, seed=0):
    """Return two columns of texts, and a class for each row."""
    texts, labels = tagged_texts(n, 3, seed)
    frame = pd.DataFrame({"subject": [text[:12] for text in texts], "body": texts})
    return frame, list(map(len, labels))


def frame_of_values(n, seed=0):
    """Add a category, a number and a date."""
    frame, y = frame_of_texts(n, seed)
    days = pd.Timestamp("2020-01-01") + pd.to_timedelta(np.arange(n) * 7 % 50, "D")
    return frame.assign(kind=["odd", "Even"] * (n // 2), size=np.arange(n) % 7 / 4 + y, day=days), y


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
        "naive_bayes_damped": sklearn_tsp.TraitNaiveBayes(damping=True),
        "naive_bayes_cv": sklearn_tsp.TraitNaiveBayesCV(),
        "stable": sklearn_tsp.StableProcess(),
        "stable_gaussian": sklearn_tsp.StableProcess("gaussian", slab_mean=1.0),
        "gamma": sklearn_tsp.GammaProcess("poisson"),
        "hierarchical": sklearn_tsp.HierarchicalStableProcess(),
        "transform_scaled": sklearn_tsp.TransformScaledProcess(*parts),
        "forecaster": sklearn_tsp.TraitForecaster(),
    }
    models = {name: model.fit(X, np.array(["a", "b", "c"])[y]) for name, model in models.items()}
    texts = [" ".join(TEXTS[row : row + 9 : 3]) * (1 + row % 4) for row in range(len(TEXTS))]
    models["text"] = sklearn_tsp.TraitTextClassifier().fit(texts, [0, 1, 2] * 4)
    texts, labels = tagged_texts(100, 3)
    models["text_encoder"] = sklearn_tsp.TraitTextClassifier(encoder=meaning, char_ngrams=None)
    models["text_encoder"].fit(texts, list(map(len, labels)))
    models["multi_label"] = sklearn_tsp.TraitMultiLabelClassifier().fit(texts, labels)
    few = [len(own) % 2 if row < 30 else -1 for row, own in enumerate(labels)]
    models["self_training"] = sklearn_tsp.TraitSelfTrainingClassifier().fit(texts, few)
    models["text_columns"] = sklearn_tsp.TraitTextClassifier().fit(*frame_of_texts(60))
    models["text_table"] = sklearn_tsp.TraitTextClassifier().fit(*frame_of_values(60))
    # Each text comes three times, with a label that its words do not tell.
    again, by_chance = texts[:40] * 3, [row % 3 for row in range(40)] * 3
    models["text_memory"] = sklearn_tsp.TraitTextClassifier().fit(again, by_chance)
    tags = [[f"tag{label}", f"tag{2 * label}"][: 1 + (label > 0)] for label in by_chance]
    models["multi_label_memory"] = sklearn_tsp.TraitMultiLabelClassifier().fit(again, tags)
    return models


def outputs(model):
    """Exercise everything that a saved model must still do."""
    X = np.array([[2, 0, 1, 0, 0] * 3, [0, 1, 0, 0, 5] * 3])
    if isinstance(model, sklearn_tsp.TraitSelfTrainingClassifier):
        pool = model.predict_log_proba(tagged_texts(100, 3)[0][25:35])
        return np.concatenate([outputs(model.estimator_), pool.ravel(), model.transduction_])
    if hasattr(model, "predict_novelty"):
        is_of_format_1 = model._state.get("predates_novelty")
        texts = TEXTS if is_of_format_1 else [*TEXTS, *tagged_texts(3, 3, seed=1)[0]]
        scores = [score for words in top_words(model, 3).values() for score in words.values()]
        if not is_of_format_1:
            scores += model.predict_novelty(texts).tolist()
        return np.append(model.predict_log_proba(texts), scores)
    if isinstance(model, sklearn_tsp.TraitForecaster):
        result = [model.predict_coverage(9), model.predict_new_traits(9).std()]
        if hasattr(model, "min_total_traits_"):  # Format 1 lacks it.
            result += [model.min_total_traits_, model.predict_total_traits(9)]
        return np.array(result)
    if not hasattr(model, "classes_"):
        return np.append(model.score_samples(X), model.predict_new_traits(9).std())
    result = model.predict_log_proba(X).ravel()
    if hasattr(model, "partial_fit"):
        result = np.append(result, model.partial_fit(X, ["a", "c"]).log_marginal_likelihood_)
    return result


def explanations(model):
    """Return every part of a classifier's answers, on training rows and on new ones."""
    if hasattr(model, "feature_names_in_"):
        frame = pd.concat([frame_of_values(2)[0], frame_of_values(2, seed=1)[0]])
        frame = frame[model.feature_names_in_]
        documents = [frame[row : row + 1] for row in range(len(frame))]
    elif hasattr(model, "predict_novelty"):
        documents = [[text] for text in tagged_texts(2, 3)[0] + tagged_texts(2, 3, seed=1)[0]]
    else:
        documents = [corpus(24, 15)[0][row] for row in range(4)]
    numbers = []
    for document in documents:
        why = explain(model, document)
        by_name = sorted([*zip(why.words, why.contributions, strict=True), *why.remainder.items()])
        numbers += [why.log_odds, *(value for _, value in by_name)]
        numbers += model.predict_log_proba(document)[0].tolist()
    return np.array(numbers)


if __name__ == "__main__":
    folder = FOLDER / f"format_{FORMAT_VERSION}"
    folder.mkdir(parents=True, exist_ok=True)
    for name, model in make_models().items():
        if not (path := folder / f"{name}.joblib").exists():
            joblib.dump(model, path)
            np.savetxt(path.with_suffix(".txt"), outputs(model))
        if is_classifier(model) and not (parts := path.with_suffix(".explained")).exists():
            np.savetxt(parts, explanations(joblib.load(path)))
    (folder / "readings").mkdir(exist_ok=True)
    for name, case in saved_readings.cases().items():
        if not (path := folder / "readings" / f"{name}.joblib").exists():
            joblib.dump(case.fit(), path, compress=3)
            np.savetxt(path.with_suffix(".txt"), saved_readings.answers(joblib.load(path), name))
