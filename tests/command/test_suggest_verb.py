"""`suggest` and `train --self-train`, as a person with a spreadsheet uses them."""

import csv
import io
import json
import os
from pathlib import Path

import joblib
import pandas as pd
import pytest
from file_support import delimited, write
from numpy.testing import assert_allclose
from support import texts

from sklearn_tsp import TraitSelfTrainingClassifier, TraitTextClassifier
from sklearn_tsp._command import suggest as verb
from sklearn_tsp.labeling import suggest

TEXTS, CODES = texts(90, 3)
LABELS = [f"c{code}" for code in CODES]
FEW = LABELS[:15] + [None] * 75
TABLE = [["text", "label"], *zip(TEXTS, FEW, strict=True)]
OURS = ["label_next", "predicted", "probability"]


def rows_of(content, separator=","):
    return list(csv.reader(io.StringIO(content, newline=""), delimiter=separator))


def test_the_rows_are_those_of_the_function(command):
    found = pd.read_csv(
        io.StringIO(command("suggest", write(Path("a.csv"), TABLE), "--count", 7).out)
    )
    assert found.label_next.dropna().sort_values().index.tolist() == suggest(TEXTS, FEW, 7).tolist()
    model = TraitTextClassifier().fit(TEXTS[:15], LABELS[:15])
    assert found.predicted[15:].tolist() == model.predict(TEXTS[15:]).tolist()
    assert_allclose(found.probability[15:], model.predict_proba(TEXTS[15:]).max(axis=1), atol=1e-6)


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".parquet", ".jsonl"])
def test_rounds_in_one_file_that_starts_with_no_label_column(command, suffix):
    if suffix in (".xlsx", ".parquet"):
        pytest.importorskip("python_calamine" if suffix == ".xlsx" else "pyarrow")
    path = Path(f"inbox{suffix}")
    load, save = {
        ".csv": (pd.read_csv, lambda frame: frame.to_csv(path, index=False)),
        ".xlsx": (
            lambda _: pd.read_excel(path, engine="openpyxl"),
            lambda frame: frame.to_excel(path, index=False),
        ),
        ".parquet": (pd.read_parquet, lambda frame: frame.to_parquet(path, index=False)),
        ".jsonl": (
            lambda _: pd.read_json(path, lines=True),
            lambda frame: frame.to_json(path, orient="records", lines=True),
        ),
    }[suffix]
    save(pd.DataFrame({"id": range(90), "channel": ["mail", "chat"] * 45, "text": TEXTS}))
    for n_done in 0, 10, 20:
        command("suggest", path, "--count", 10, "-o", path)
        frame = load(path)
        assert list(frame) == ["id", "channel", "text", "label", *OURS]
        assert (frame.text.tolist(), frame.label.notna().sum()) == (TEXTS, n_done)
        assert sorted(frame.label_next.dropna()) == list(range(1, 11))
        save(
            frame.assign(
                label=pd.Series(LABELS).where(frame.label_next.notna() | frame.label.notna())
            )
        )
    for arguments in [], ["--self-train"]:
        report = json.loads(command("train", path, "-o", "model", "--json", *arguments).out)
        assert (report["evaluation"], "accuracy" in report) == ("estimate", False)
        assert 0.3 < report["estimated_accuracy"] <= 1
        assert "Accuracy" not in command("train", path, "-o", "model", *arguments).out
    assert "not its accuracy" in command("test", "model", path, fails=True).err


def test_in_place_keeps_the_separator_encoding_title_and_cells(command):
    table = [
        ["Café export"],
        ["probability", "text", "label"],
        *([" =1+1", *row] for row in TABLE[1:]),
    ]
    path = write(Path("a.csv"), delimited(table, ";", "cp1252"))
    for _ in range(2):
        command("suggest", path, "-o", path)
        found = rows_of(path.read_text("cp1252"), ";")
        assert [row[:3] for row in found] == [[cell or "" for cell in row] for row in table]
        assert found[1][3:] == [f"{name}_2" for name in OURS]


def test_a_stopped_run_or_a_later_save_keeps_the_file(command, monkeypatch):
    def stop(*_):
        raise KeyboardInterrupt

    def save_meanwhile(*_):
        os.utime("a.csv", (0, 0))
        return {}

    before = write(Path("a.csv"), TABLE).read_bytes()
    for interruption in stop, save_meanwhile:
        monkeypatch.setattr(verb, "_suggestions", interruption)
        command("suggest", "a.csv", "-o", "a.csv", fails=True)
        assert (Path("a.csv").read_bytes(), os.listdir()) == (before, ["a.csv"])


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (
            [["text", "label", "label_next"], *([t, "", "fees"] for t in TEXTS)],
            "Move it to the column",
        ),
        ([["text", "label"], *zip(TEXTS, LABELS, strict=True)], "every text has a label"),
        ([["text", "Thema"], *TABLE[1:]], "may be in ['Thema']"),
        ([["text", "label"], [TEXTS[0], '["a", "b"]'], [TEXTS[1], ""]], "one label per text"),
    ],
    ids=["misplaced", "finished", "unknown name", "multi-label"],
)
def test_refusals(command, table, message):
    assert message in command("suggest", write(Path("a.csv"), table), fails=True).err


def test_train_names_the_option_which_saves_the_library_s_model(command):
    assert "--self-train" in command("train", write(Path("a.csv"), TABLE), "-o", "model").err
    report = json.loads(command("train", "a.csv", "-o", "model", "--self-train", "--json").out)
    model, expected = joblib.load("model"), TraitSelfTrainingClassifier().fit(TEXTS, FEW)
    assert_allclose(model.predict_proba(TEXTS), expected.predict_proba(TEXTS))
    assert report["estimated_accuracy"] == pytest.approx(expected.estimated_accuracy_)
    assert model.estimator.get_params() == TraitTextClassifier().get_params()
    predicted = pd.read_csv(io.StringIO(command("predict", "model", "a.csv").out))
    assert predicted.predicted.tolist() == expected.predict(TEXTS).tolist()
    assert predicted.novelty.notna().all()


def test_test_rows_are_never_suggested_and_still_measure(command):
    splits, labels = ["train"] * 60 + ["test"] * 30, FEW[:75] + LABELS[75:]
    write(Path("a.csv"), [["text", "label", "split"], *zip(TEXTS, labels, splits, strict=True)])
    command("suggest", "a.csv", "-o", "a.csv", "--count", 99)
    assert pd.read_csv("a.csv").label_next.dropna().index.tolist() == list(range(15, 60))
    report = json.loads(command("train", "a.csv", "-o", "model", "--self-train", "--json").out)
    expected = TraitSelfTrainingClassifier().fit(TEXTS[:60], FEW[:60])
    assert report["accuracy"] == pytest.approx(expected.score(TEXTS[75:], LABELS[75:]))
