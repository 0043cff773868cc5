"""From one month's model to the next: saved models of any kind, thresholds and comparisons."""

import json
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import pytest
from file_support import write
from scipy.stats import binomtest
from sklearn.calibration import CalibratedClassifierCV
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.metrics import f1_score
from sklearn.model_selection import FixedThresholdClassifier, GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.svm import LinearSVC
from support import texts

from sklearn_tsp import TraitNaiveBayes, TraitTextClassifier
from sklearn_tsp.inspection import Comparison

TEXTS, CODES = texts(240, 2, contrast=0.3)
LABELS = np.array(["fees", "cards"])[CODES]
TRAIN, NEW, TRUTH = (TEXTS[:120], LABELS[:120]), TEXTS[120:], LABELS[120:]
MODEL = TraitTextClassifier().fit(*TRAIN)
SVM = make_pipeline(CountVectorizer(), LinearSVC()).fit(TEXTS[:16], LABELS[:16])


def save(model, name="model"):
    joblib.dump(model, name)
    return name


def checked(documents=NEW, labels=TRUTH):
    return write(Path("new.csv"), [["text", "label"], *zip(documents, labels, strict=True)])


def answers(done):
    return pd.DataFrame(map(json.loads, done.out.splitlines()), dtype=object)


@pytest.mark.parametrize(
    "model",
    [
        GridSearchCV(make_pipeline(CountVectorizer(), TraitNaiveBayes()), {}, cv=2),
        FixedThresholdClassifier(
            TraitTextClassifier(), threshold=0.9, response_method="predict_proba"
        ),
        make_pipeline(
            CountVectorizer(), FixedThresholdClassifier(TraitNaiveBayes(), threshold=0.99)
        ),
        CalibratedClassifierCV(SVM, cv=2),
    ],
)
def test_a_wrapped_model_answers_by_its_own_predict(command, model):
    predicted = model.fit(*TRAIN).predict(NEW)
    found = answers(command("predict", save(model), checked(), "--json"))
    assert found["predicted"].tolist() == predicted.tolist()
    of_predicted = model.predict_proba(NEW)[predicted[:, None] == model.classes_]
    assert found["probability"].tolist() == pytest.approx(of_predicted, abs=1e-6)
    report = json.loads(command("test", "model", "new.csv", "--json").out)
    assert report["accuracy"] == np.mean(predicted == TRUTH)


def test_a_threshold_keeps_the_columns_and_the_novelty_of_its_model(command):
    frame = pd.DataFrame({"title": TEXTS, "body": TEXTS[::-1]})
    model = FixedThresholdClassifier(TraitTextClassifier()).fit(frame[:120], LABELS[:120])
    frame[120:].to_csv("new.csv", index=False)
    found = answers(command("predict", save(model), "new.csv", "--json"))
    for column, expected in [
        ("probability", model.predict_proba(frame[120:]).max(axis=1)),
        ("novelty", model.estimator_.predict_novelty(frame[120:])),
    ]:
        assert found[column].tolist() == pytest.approx(expected, abs=1e-6)


def test_a_test_needs_no_probabilities_and_gives_an_interval_and_macro_f1(command):
    report = json.loads(command("test", save(SVM), checked(), "--json").out)
    n_right = int(np.sum(SVM.predict(NEW) == TRUTH))
    assert report["accuracy_interval"] == pytest.approx(binomtest(n_right, 120).proportion_ci())
    assert report["macro_f1"] == pytest.approx(f1_score(TRUTH, SVM.predict(NEW), average="macro"))
    assert f"({report['accuracy_interval'][0]:.1%} to" in command("test", "model", "new.csv").out
    assert "CalibratedClassifierCV" in command("predict", "model", "new.csv", fails=True).err


@pytest.mark.parametrize("top", [[], ["--top", 2]])
def test_rows_under_a_threshold_are_left_for_a_person(command, top):
    tops = MODEL.predict_proba(NEW).max(axis=1)
    threshold = float(np.median(tops))
    done = command(
        "predict", save(MODEL), checked(), "--json", "--min-probability", threshold, *top
    )
    assert answers(done)["predicted"].isna().tolist() == list(tops < threshold)
    assert answers(done)["probability"].notna().all()
    assert "60 of them have a probability under" in done.err
    refused = command("predict", "model", "new.csv", "--min-probability", 90, fails=True)
    assert "from 0 to 1" in refused.err


@pytest.mark.parametrize("label", ["fees, cards", "fees;more", "cards#fees", "(1, 2)", "<a><b>"])
def test_a_label_that_the_model_knows_is_one_label(command, label):
    labels = np.where(LABELS == "fees", label, LABELS)
    model = make_pipeline(CountVectorizer(), TraitNaiveBayes()).fit(TEXTS[:120], labels[:120])
    report = json.loads(command("test", save(model), checked(NEW, labels[120:]), "--json").out)
    assert report["accuracy"] == model.score(NEW, labels[120:])


def test_a_comparison_lists_the_fixed_and_the_broken_rows(command):
    arguments = "test", save(MODEL), checked(), "--against", save(SVM, "old")
    expected = Comparison.from_estimators(SVM, MODEL, NEW, TRUTH)
    result = json.loads(command(*arguments, "--json").out)
    assert result["accuracy"] - result["old_accuracy"] == pytest.approx(expected.difference[0])
    for name in "fixed", "broken":
        assert [row["row"] - 2 for row in result[name]] == getattr(expected, name).tolist()
    printed = command(*arguments).out
    assert str(expected) in printed
    assert NEW[expected.fixed[0]][:40] in printed


def test_a_comparison_needs_only_the_labels_that_it_asks_for(command):
    def compare(rows):
        path = checked(NEW, np.where(np.isin(np.arange(120), rows), TRUTH, ""))
        return json.loads(command("test", "model", path, "--against", "old", "--json").out)

    save(MODEL), save(SVM, "old")
    rows = [row["row"] - 2 for row in compare([])["to_check"]]
    assert [row["row"] - 2 for row in compare(rows[:5])["to_check"]] == rows[5:]
    result = compare(rows)
    difference = MODEL.score(NEW, TRUTH) - SVM.score(NEW, TRUTH)
    assert result["difference"]["estimate"] == pytest.approx(difference)
    assert "accuracy" not in result


def test_each_model_of_a_comparison_reads_its_own_columns_and_spelling(command):
    frame = pd.DataFrame({"title": TEXTS, "body": TEXTS[::-1]})
    old = TraitTextClassifier().fit(frame[["title"]][:120], np.char.upper(LABELS[:120]))
    new = TraitTextClassifier().fit(frame[["body"]][:120], LABELS[:120])
    frame.assign(label=LABELS)[120:].to_csv("new.csv", index=False)
    done = command("test", save(new), "new.csv", "--against", save(old, "old"), "--json")
    assert json.loads(done.out)["old_accuracy"] == old.score(NEW, np.char.upper(TRUTH))


def test_training_rows_are_left_out_and_counted(command):
    for against in [], ["--against", save(SVM, "old")]:
        done = command("test", save(MODEL), checked(TEXTS, LABELS), "--json", *against)
        report = json.loads(done.out)
        assert (report["n_texts"], report["n_training_rows"]) == (120, 120)
        assert report["accuracy"] == MODEL.score(NEW, TRUTH)
        assert "Left out 120 row(s)" in done.err
    assert "used in training" in command("test", "model", checked(*TRAIN), fails=True).err


def test_tiny_classes_are_listed_apart_from_the_doubtful_labels(command):
    labels = ["once", "twice", "twice", *LABELS[3:120], "copied", "copied", "copied"]
    path = checked([*TEXTS[:120], *["one more text"] * 3], labels)
    report = json.loads(command("train", path, "-o", "model", "--json").out)
    assert report["tiny_classes"] == ["copied", "once", "twice"]
    assert {row["labels"][0] for row in report["doubtful"]} == {"fees", "cards"}
    assert "too few texts to learn" in command("train", path, "-o", "model").out
