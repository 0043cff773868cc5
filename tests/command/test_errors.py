"""An error is one line, with its remedy in the command's own terms."""

import pickle
import sys
from pathlib import Path

import joblib
import pytest
from file_support import write
from sklearn.pipeline import make_pipeline
from support import texts

import sklearn_tsp
from sklearn_tsp import TraitForecaster, TraitNaiveBayes, TraitTextClassifier
from sklearn_tsp._command.files import notes
from sklearn_tsp._utils import advice

ROWS = [["text", "label"], *zip(*texts(30, 2), strict=True)]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "required: VERB"),
        ("train a.csv", "required: --output"),
        ("train absent.csv -o m", "absent.csv: No such file"),
        ("train a.csv -o absent/m", "cannot write"),
        ("train a.csv -o .", "is a folder"),
        ("train a.csv -o m --text-column nothing", "must name one of the columns"),
        ("test a.csv a.csv", "cannot load a.csv as a model"),
        ("test forecaster a.csv", "TraitForecaster"),
        ("predict counts a.csv", "for raw text"),
        ("predict unfitted a.csv", "not fitted"),
        ("predict counts a.csv -o out.pdf", ".parquet"),
        ("forecast a.csv --more -1", "0 or more"),
        ("forecast a.csv --samples some", "'first'"),
    ],
)
def test_one_line(command, arguments, message):
    write(Path("a.csv"), ROWS)
    joblib.dump(TraitForecaster(), "forecaster")
    joblib.dump(TraitTextClassifier(), "unfitted")
    joblib.dump(TraitNaiveBayes().fit([[1, 0], [0, 1]], [0, 1]), "counts")
    done = command(*arguments.split(), fails=True)
    assert (done.out, done.err.count("\n")) == ("", 1)
    assert message in done.err


def test_a_missing_extra_is_named(command, monkeypatch):
    for library in "sentence_transformers", "tokenizers":
        monkeypatch.setitem(sys.modules, library, None)
    done = command("train", "a.csv", "-o", "m", "--encoder", "any", fails=True)
    assert "sklearn-tsp[encoder]" in done.err


@pytest.mark.parametrize("verb", ["test", "predict"])
def test_the_help_says_that_loading_runs_code(command, verb):
    assert "runs code" in " ".join(command(verb, "--help").out.split())


def test_a_remedy_is_worded_for_python_and_for_the_command():
    error = advice.InputError("Pass {groups}, not {this}.")
    assert str(error) == "Pass groups, not {this}."
    assert error.in_command == "Pass --group-column, not {this}."
    assert pickle.loads(pickle.dumps(error)).in_command == error.in_command


def test_each_term_of_advice_is_one_that_the_estimators_use():
    files = Path(sklearn_tsp.__file__).parent.rglob("*.py")
    source = "".join(path.read_text("utf-8") for path in files)
    assert [term for term in advice._TERMS if "{" + term + "}" not in source] == []


def test_progress_shows_on_a_terminal_alone(command, monkeypatch):
    monkeypatch.setattr(notes, "_ITEMS_A_REPORT", 10)
    write(Path("a.csv"), ROWS)
    assert "\r" not in command("train", "a.csv", "-o", "m").err
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert "\rRows read: 20" in command("train", "a.csv", "-o", "m").err
    assert "\rRows read: 30" in command("predict", "m", "a.csv").err
    assert not joblib.load("m").verbose


def test_a_model_replaces_only_a_model_or_an_empty_file(command):
    write(Path("a.csv"), ROWS)
    write(Path("b.csv"), ROWS)
    joblib.dump({"notes": "on sklearn"}, "data.pickle")
    for name in "b.csv", "data.pickle":
        before = Path(name).read_bytes()
        assert "not a model" in command("train", "a.csv", "-o", name, fails=True).err
        assert Path(name).read_bytes() == before
    Path("empty").touch()
    joblib.dump(TraitTextClassifier(), "plain")
    joblib.dump(make_pipeline(TraitNaiveBayes()), "packed", compress=3)
    for name in "empty", "plain", "packed":
        command("train", "a.csv", "-o", name)
        assert joblib.load(name).classes_.size == 2


def test_a_text_a_line_is_advised_only_to_a_verb_that_takes_it(command):
    write(Path("a.csv"), ROWS)
    command("train", "a.csv", "-o", "m")
    lines = [f"{label} {text}" + ", thanks" * (n == 9) for n, (text, label) in enumerate(ROWS[1:])]
    Path("lines").write_text("\n".join(lines))
    assert "none" not in command("train", "lines", "-o", "m", fails=True).err
    done = command("train", "lines", "-o", "m", "--separator", "none", fails=True)
    assert "--separator" not in done.err
    assert "--separator none" in command("predict", "m", "lines", fails=True).err
    command("predict", "m", "lines", "--separator", "none")


def test_a_cell_over_the_limit_is_not_blamed_on_a_quotation_mark(command, monkeypatch):
    monkeypatch.setattr("sklearn_tsp._command.files.formats.delimited._MAX_CELL", 10**5)
    write(Path("a.csv"), [*ROWS, ["long, " * 10**5, 1]])
    error = command("train", "a.csv", "-o", "m", fails=True).err
    assert "line 32 has over 100,000 characters" in error
    assert "quotation" not in error
