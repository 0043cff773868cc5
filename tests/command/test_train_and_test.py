"""The reports of `train` and `test`, against scikit-learn's metrics."""

import csv
import json
import sys
from pathlib import Path
from types import SimpleNamespace

import joblib
import numpy as np
import pandas as pd
import pytest
from file_support import write
from numpy.testing import assert_allclose
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.metrics import confusion_matrix, f1_score, precision_recall_fscore_support
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MultiLabelBinarizer
from support import meaning, tagged_texts, texts

from sklearn_tsp import TraitMultiLabelClassifier, TraitNaiveBayes, TraitTextClassifier
from sklearn_tsp._classifiers.left_out import fit_and_leave_out, proba_without_rows
from sklearn_tsp._text import pretrained
from sklearn_tsp.inspection import loo_predict_proba

TEXTS, CODES = texts(180, 3, contrast=0.8)
LABELS = np.array(["fees", "cards", "loans"])[CODES].tolist()
HEADER, ROWS = ["text", "label"], list(zip(TEXTS, LABELS, strict=True))
TAGGED, TAGS = tagged_texts(150, 4)


def train(command, rows, *arguments):
    done = command("train", write(Path("train.csv"), rows), "-o", "model", "--json", *arguments)
    return json.loads(done.out), done.err


def test_train_saves_an_ordinary_model_of_every_row(command):
    report, notes = train(command, [HEADER, *ROWS])
    model, expected = joblib.load("model"), TraitTextClassifier().fit(TEXTS, LABELS)
    assert model.get_params() == expected.get_params()
    for X in TEXTS, pd.Series(TEXTS), pd.DataFrame({"text": TEXTS}):
        assert_allclose(model.predict_proba(X), expected.predict_proba(TEXTS))
    left_out = expected.classes_[loo_predict_proba(expected, TEXTS, LABELS).argmax(axis=1)]
    assert report["accuracy"] == np.mean(left_out == LABELS)
    assert report["baseline_accuracy"] == max(map(LABELS.count, LABELS)) / len(LABELS)
    for said in "Texts are in ['text']", "180 texts with 3 labels", TEXTS[0][:20]:
        assert said in notes
    assert "Warning" not in notes


def test_a_wrong_label_is_the_most_doubtful(command):
    documents, codes = texts(90, 3)
    codes[40] = (codes[40] + 1) % 3
    rows = [HEADER, *zip(documents, codes, strict=True)]
    assert train(command, rows)[0]["doubtful"][0]["row"] == 42
    printed = command("train", "train.csv", "-o", "model").out
    assert printed.partition("Most doubtful")[2].splitlines()[2].split()[0] == "42"


@pytest.mark.parametrize("seed", range(3))
def test_a_model_at_chance_says_so(command, seed):
    shuffled = np.random.default_rng(seed).permutation(LABELS)
    report, notes = train(command, [HEADER, *zip(TEXTS, shuffled, strict=True)])
    assert not report["beats_baseline"]
    assert "no better than always guessing" in notes


def test_a_split_is_reported_on_and_then_fitted_too(command):
    splits = ["train"] * 120 + ["test"] * 60
    report, notes = train(command, [[*HEADER, "split"], *zip(TEXTS, LABELS, splits, strict=True)])
    expected = TraitTextClassifier().fit(TEXTS[:120], LABELS[:120]).score(TEXTS[120:], LABELS[120:])
    assert (report["accuracy"], report["n_texts"]) == (pytest.approx(expected), 60)
    assert "fitted on all 180" in notes
    assert joblib.load("model").class_count_.sum() == 180
    assert "All 60 rows were used" in command("test", "model", "train.csv", fails=True).err


def test_the_report_of_a_test(command):
    train(command, [HEADER, *ROWS[:40]])
    truth = [*LABELS[40:-2], "theft", "theft"]
    rows = [["Kind", "n", "TEXT"], *zip(map(str.title, truth), range(140), TEXTS[40:], strict=True)]
    done = command("test", "model", write(Path("new.csv"), rows), "--json")
    report, predicted = json.loads(done.out), joblib.load("model").predict(TEXTS[40:])
    assert report["accuracy"] == np.mean(predicted == truth) < 0.98
    assert report["unseen_labels"] == ["Theft"]
    assert "never saw" in done.err
    precision, recall, _, sizes = precision_recall_fscore_support(
        truth, predicted, average=None, zero_division=0
    )
    found = [[row["precision"] or 0, row["recall"], row["n_texts"]] for row in report["classes"]]
    assert_allclose(found, np.transpose([precision, recall, sizes]))
    matrix = confusion_matrix(truth, predicted)
    assert report["confusions"][0]["n_texts"] == (matrix - np.diag(np.diag(matrix))).max()


def test_several_labels(command):
    rows = [HEADER, *zip(TAGGED, map(";".join, TAGS), strict=True)]
    report, notes = train(command, rows[:101], "--label-separator", ";")
    model, expected = (
        joblib.load("model"),
        TraitMultiLabelClassifier().fit(TAGGED[:100], TAGS[:100]),
    )
    assert_allclose(model.predict_proba(TAGGED), expected.predict_proba(TAGGED))
    assert report["micro_f1"] == pytest.approx(expected.loo_f1_)
    assert "Warning" not in notes

    binarizer = MultiLabelBinarizer().fit(TAGS)
    true, predicted = map(binarizer.transform, (TAGS[100:], model.predict(TAGGED[100:])))
    marks = pd.DataFrame(true, columns=binarizer.classes_).assign(text=TAGGED[100:])
    marks.to_csv("new.csv", index=False)
    report = json.loads(command("test", "model", "new.csv", "--json").out)
    for average in "micro", "macro":
        assert report[f"{average}_f1"] == pytest.approx(f1_score(true, predicted, average=average))
    assert "Micro F1" in command("test", "model", "new.csv").out


def test_a_model_remembers_its_columns(command):
    rows = [["title", "body", "label"], *([t[:9], t[9:], label] for t, label in ROWS)]
    train(command, rows, "--text-column", "title", "body")
    write(Path("new.csv"), [rows[0], *([f"new {title}", *rest] for title, *rest in rows[1:])])
    assert "Texts are in ['title', 'body']" in command("test", "model", "new.csv").err
    write(Path("new.csv"), [row[1:] for row in rows])
    assert "--text-column" in command("test", "model", "new.csv", fails=True).err
    assert "Accuracy" in command("test", "model", "new.csv", "--text-column", "body").out


@pytest.mark.parametrize(
    "model", [TraitTextClassifier(), make_pipeline(CountVectorizer(), TraitNaiveBayes())]
)
@pytest.mark.parametrize("dtype", [int, float])
def test_a_model_that_was_fitted_in_python(command, model, dtype):
    joblib.dump(model.fit(TEXTS[:60], CODES[:60].astype(dtype)), "model")
    write(Path("new.csv"), [HEADER, *zip(TEXTS[60:], CODES[60:], strict=True)])
    report = json.loads(command("test", "model", "new.csv", "--json").out)
    assert report["accuracy"] == pytest.approx(model.score(TEXTS[60:], CODES[60:]))


def test_a_model_with_an_encoder(command):
    model = TraitTextClassifier(encoder=meaning).fit(TEXTS[:60], LABELS[:60])
    joblib.dump(model, "model")
    report = json.loads(command("test", "model", write(Path("a.csv"), ROWS[60:]), "--json").out)
    assert report["accuracy"] == pytest.approx(model.score(TEXTS[60:], LABELS[60:]))


def test_each_verb_encodes_a_text_once_and_the_model_keeps_the_name(command, monkeypatch):
    encoded = []

    def encode(texts, show_progress_bar):
        encoded.extend(texts)
        return meaning(texts)

    loaded = SimpleNamespace(max_seq_length=99, encode=encode)
    monkeypatch.setitem(sys.modules, "sentence_transformers", SimpleNamespace())
    monkeypatch.setattr(pretrained, "_load_model", lambda *_: loaded)
    write(Path("a.csv"), [HEADER, *ROWS])
    for verb in ["train", "a.csv", "-o", "m", "--encoder", "stand-in"], ["predict", "m", "a.csv"]:
        encoded.clear()
        output = command(*verb).out
        assert sorted(text for text in encoded if text in TEXTS) == sorted(set(TEXTS))

    assert joblib.load("m").encoder == "stand-in"
    expected = TraitTextClassifier(encoder=meaning).fit(TEXTS, LABELS).predict_proba(TEXTS)
    found = [float(row["probability"]) for row in csv.DictReader(output.splitlines())]
    assert found == pytest.approx(expected.max(axis=1), abs=1e-4)


def test_a_failed_training_leaves_the_old_model(command, tmp_path):
    joblib.dump(TraitTextClassifier(), "model")
    old = Path("model").read_bytes()
    write(Path("one.csv"), [HEADER, *([text, "a"] for text in TEXTS)])
    assert "two classes" in command("train", "one.csv", "-o", "model", fails=True).err
    assert "would replace" in command("train", "one.csv", "-o", "one.csv", fails=True).err
    assert Path("model").read_bytes() == old
    assert sorted(path.name for path in tmp_path.iterdir()) == ["model", "one.csv"]


def test_users_text_cannot_drive_the_terminal(command):
    rows = [HEADER, *([f"\x1b[2J{text}", f"\x1b[31m{label}"] for text, label in ROWS)]
    done = command("train", write(Path("a.csv"), rows), "-o", "model")
    assert "\x1b" not in done.out + done.err
    assert "[31mfees" in done.out


@pytest.mark.parametrize("max_samples", [None, 60])
def test_some_rows_are_left_out_as_they_are_among_all(max_samples):
    documents, labels = TEXTS + TEXTS[:40], LABELS + LABELS[:30] + LABELS[50:60]
    scored, found = np.arange(1, 220, 3), []
    for chosen in None, scored:
        model = TraitTextClassifier(max_samples=max_samples)
        left_out = fit_and_leave_out(model, documents, labels, None, None, scored=chosen)
        found.append(np.hstack([left_out.proba, proba_without_rows(model, left_out)]))
    assert_allclose(found[1], found[0][scored], atol=1e-5)


def test_the_report_of_a_large_file_says_that_it_rests_on_a_sample(command, monkeypatch):
    monkeypatch.setattr("sklearn_tsp._command.train._MAX_LEFT_OUT", 50)
    report, _ = train(command, [HEADER, *ROWS])
    assert (report["n_texts"], report["n_fitted"]) == (50, 180)
    assert joblib.load("model").class_count_.sum() == 180
    assert "a random 50 of the 180 texts" in command("train", "train.csv", "-o", "model").out
