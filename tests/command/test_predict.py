"""`predict` gives every row back, with what the model says in Python."""

import csv
import io
import json
import subprocess
import sys
import tracemalloc
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import pytest
from file_support import delimited, write
from numpy.testing import assert_allclose
from support import tagged_texts, texts

from sklearn_tsp import TraitMultiLabelClassifier, TraitTextClassifier
from sklearn_tsp._command.files.texts import table as text_table

TEXTS, CODES = texts(90, 3)
MODEL = TraitTextClassifier().fit(TEXTS[:60], np.array(["=fees", "cards", "贷款"])[CODES[:60]])
NEW = TEXTS[60:]
CELLS = ["007", " padded ", "1e5", "NA", "-3.5", 'say "so"', "two\r\nlines", "=1+1", "@me", "é"] * 3
TABLE = [["id", "text"], *map(list, zip(CELLS, NEW, strict=True))]


@pytest.fixture(autouse=True)
def _model(tmp_path):
    joblib.dump(MODEL, tmp_path / "model")


def rows_of(printed):
    return list(csv.reader(io.StringIO(printed, newline="")))


def test_rows_come_back_as_they_were(command, monkeypatch):
    monkeypatch.setattr(text_table, "_BATCH_ROWS", 7)
    table = [*TABLE[:5], ["blank", " "], TABLE[0], *TABLE[5:]]
    done = command("predict", "model", write(Path("new.csv"), table), "--verbatim")
    found = rows_of(done.out)
    assert [row[:2] for row in found] == table
    assert found[0][2:] == ["predicted", "probability", "novelty"]
    assert found[5][2:] == ["", "", ""]
    assert "1 row(s) have no text" in done.err
    _, _, labels, proba, novelty = zip(*found[1:5], *found[7:], strict=True)
    assert list(labels) == MODEL.predict(NEW).tolist()
    assert_allclose(np.array(proba, float), MODEL.predict_proba(NEW).max(axis=1), atol=1e-6)
    assert_allclose(np.array(novelty, float), MODEL.predict_novelty(NEW), atol=1e-6)


def test_a_formula_is_written_as_text(command):
    found = rows_of(command("predict", "model", write(Path("new.csv"), TABLE)).out)
    assert [row[0] for row in found[1:11]] == [*CELLS[:7], "'=1+1", "'@me", "é"]
    assert {row[2] for row in found[1:]} == {"'=fees", "cards", "贷款"}


@pytest.mark.parametrize("suffix", ["tsv", "json", "jsonl", "parquet", "xlsx"])
def test_other_formats(command, suffix):
    pytest.importorskip({"parquet": "pyarrow", "xlsx": "xlsxwriter"}.get(suffix, "json"))
    write(Path("new.csv"), [[row[0].replace("\r", ""), row[1]] for row in TABLE])
    command("predict", "model", "new.csv", "--output", f"out.{suffix}", "--verbatim")
    as_text = {"dtype": {"id": str}, "keep_default_na": False}
    found = {
        "tsv": lambda path: pd.read_csv(path, sep="\t", **as_text),
        "json": lambda path: pd.read_json(path, dtype=False),
        "jsonl": lambda path: pd.read_json(path, dtype=False, lines=True),
        "parquet": pd.read_parquet,
        "xlsx": lambda path: pd.read_excel(path, engine="openpyxl", **as_text),
    }[suffix](f"out.{suffix}")
    assert found["id"].tolist() == [cell.replace("\r", "") for cell in CELLS]
    assert found["predicted"].tolist() == MODEL.predict(NEW).tolist()
    again = rows_of(command("predict", "model", f"out.{suffix}", "--verbatim").out)
    assert again[0][5:] == ["predicted_2", "probability_2", "novelty_2"]
    assert [row[5] for row in again[1:]] == MODEL.predict(NEW).tolist()


def test_parquet_keeps_its_types(command):
    pytest.importorskip("pyarrow")
    frame = pd.DataFrame({"n": range(30), "day": pd.date_range("2020", periods=30), "text": NEW})
    frame.to_parquet("new.parquet")
    command("predict", "model", "new.parquet", "--output", "out.parquet")
    pd.testing.assert_frame_equal(pd.read_parquet("out.parquet").iloc[:, :3], frame)


def test_lines_and_folders(command, monkeypatch):
    lines = "".join(f"{text}, too\n" for text in NEW).encode()
    expected = MODEL.predict([f"{text}, too" for text in NEW]).tolist()
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(lines)))
    folder = {f"{n:02}.txt": line for n, line in enumerate(lines.splitlines())}
    for source in "-", write(Path("new.txt"), lines), write(Path("new"), folder):
        found = rows_of(command("predict", "model", source, "--verbatim").out)
        assert [row[-3] for row in found[1:]] == expected


@pytest.mark.parametrize(
    ("name", "start"), [("new.csv", ["hello", "yes, please"]), ("new.txt", ["yes\tplease"])]
)
def test_a_short_line_with_a_separator_is_no_header(command, name, start):
    lines = [*start, *NEW]
    Path(name).write_text("\n".join(lines))
    assert "--separator none" in command("predict", "model", name, fails=True).err
    found = rows_of(command("predict", "model", name, "--separator", "none").out)
    assert [row[0] for row in found[1:]] == lines


@pytest.mark.parametrize("option", [["--text-column", "text"], ["--separator", ","]])
def test_standard_input_is_not_a_table(command, option):
    assert "table's own path" in command("predict", "model", "-", *option, fails=True).err


def test_several_labels(command):
    documents, tags = tagged_texts(100, 4)
    model = TraitMultiLabelClassifier().fit(documents[:70], tags[:70])
    joblib.dump(model, "model")
    write(Path("new.csv"), [["text"], *([text] for text in documents[70:])])
    found = rows_of(command("predict", "model", "new.csv").out)[1:]
    assert [json.loads(row[1]) for row in found] == model.predict(documents[70:])
    assert all(p >= model.threshold_ for row in found for p in json.loads(row[2]))


def test_a_wrong_column_is_noticed(command):
    write(Path("new.csv"), TABLE)
    assert (
        "unlike the training" in command("predict", "model", "new.csv", "--text-column", "id").err
    )
    assert "Warning" not in command("predict", "model", "new.csv").err


def test_a_late_fault_leaves_no_output(command, tmp_path, monkeypatch):
    monkeypatch.setattr(text_table, "_BATCH_ROWS", 5)
    write(Path("new.csv"), [["id", "text"], *enumerate(NEW), [1, "spilled", "over"]])
    assert "line 32" in command("predict", "model", "new.csv", "-o", "out.csv", fails=True).err
    assert sorted(path.name for path in tmp_path.iterdir()) == ["model", "new.csv"]


def test_memory_does_not_grow_with_the_file(command, monkeypatch):
    monkeypatch.setattr(text_table, "_BATCH_ROWS", 500)
    peaks = []
    for n_rows in 1500, 6000:
        write(Path("new.csv"), delimited([["pad", "text"], *[["x" * 2000, "w1 w2 w3"]] * n_rows]))
        tracemalloc.start()
        command("predict", "model", "new.csv", "--output", "out.csv")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]


def test_each_line_is_answered_at_once_and_a_closed_pipe_is_quiet(tmp_path):
    call = [sys.executable, "-m", "sklearn_tsp", "predict", tmp_path / "model", "-"]
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    with subprocess.Popen(call, bufsize=0, **pipes) as process:
        process.stdin.write(f"{NEW[0]}\n".encode())
        assert process.stdout.readline().startswith(b"text,predicted")
        assert process.stdout.readline().startswith(NEW[0].encode())
        process.stdout.close()
        process.stdin.write(b"w1\n")
        process.stdin.close()
        assert process.stderr.read() == b""


def test_a_known_header_makes_a_table_of_any_file(command):
    model = TraitTextClassifier().fit(pd.DataFrame({"text": TEXTS}), CODES)
    joblib.dump(model, "model")
    for table in TABLE, TABLE[:2]:
        done = command("predict", "model", write(Path("new.txt"), table), "--verbatim")
        assert [row[:2] for row in rows_of(done.out)] == table


def test_the_top_labels(command):
    done = command("predict", "model", write(Path("new.csv"), TABLE), "--top", 2, "--json")
    answers = list(map(json.loads, done.out.splitlines()))
    for answer, proba in zip(answers, MODEL.predict_proba(NEW), strict=True):
        expected = sorted(zip(proba, MODEL.classes_, strict=True), reverse=True)[:2]
        assert answer["predicted"] == [label for _, label in expected]
        assert_allclose(answer["probability"], [p for p, _ in expected], atol=1e-6)
    assert "1 or more" in command("predict", "model", "new.csv", "--top", 0, fails=True).err
    assert ".jsonl" in command("predict", "model", "new.csv", "--json", "-o", "x", fails=True).err


def test_the_top_labels_are_lists_in_parquet(command):
    pytest.importorskip("pyarrow")
    command("predict", "model", write(Path("new.csv"), TABLE), "--top", 9, "-o", "out.parquet")
    assert set(pd.read_parquet("out.parquet").predicted.map(len)) == {3}


def test_one_process_answers_a_line_at_a_time(tmp_path):
    call = [sys.executable, "-m", "sklearn_tsp", "predict", tmp_path / "model", "-", "--json"]
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    with subprocess.Popen(call, text=True, **pipes) as process:
        for text in NEW[0], "", NEW[1]:
            print(text, file=process.stdin, flush=True)
            answer = json.loads(process.stdout.readline())
            assert answer["predicted"] == (MODEL.predict([text])[0] if text else None)
        process.communicate()
    assert process.returncode == 0


def test_a_new_parquet_column_holds_the_cells_of_every_batch(command, monkeypatch):
    parquet = pytest.importorskip("pyarrow.parquet")
    monkeypatch.setattr(text_table, "_BATCH_ROWS", 3)
    early = {"text": "a text", "number": 1, "large": 2**60 + 1, "tags": [], "mixed": [1]}
    late = {"text": "a text", "number": 2.5, "large": 0.5, "tags": ["a"], "mixed": ["a"]}
    Path("new.jsonl").write_text("\n".join(map(json.dumps, [early] * 4 + [late] * 4)))
    command("predict", "model", "new.jsonl", "-o", "out.parquet")
    first, *_, last = parquet.read_table("out.parquet", columns=list(early)).to_pylist()
    assert first == early | {"large": str(2**60 + 1), "mixed": "[1]"}
    assert last == late | {"large": "0.5", "mixed": '["a"]'}
