"""Bytes become the text that was meant, or the user is told how to get it."""

import codecs
import io
import json
import sys
from pathlib import Path

import joblib
import pytest
from file_support import delimited, write
from support import texts

from sklearn_tsp import TraitTextClassifier
from sklearn_tsp._command.files.encodings import decode
from sklearn_tsp._command.files.names import spelling_key, tidy

RUSSIAN = "Курьер опоздал на два часа, и коробка была помята"


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "model.joblib"
    joblib.dump(TraitTextClassifier().fit(*texts(20, 2)), path)
    return path


def texts_in(done):
    return [json.loads(line)["text"] for line in done.out.splitlines()]


@pytest.mark.parametrize("n_ascii_lines", [0, 30_000])
@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (RUSSIAN, "cp1251"),
        ("A futár két órát késett, és a dobozból hiányzott a töltő és a fülhallgató", "cp1250"),
        ("快递员迟到了两个小时，而且箱子已经破损", "gbk"),
        ("配達が二時間遅れて、箱もつぶれていました", "cp932"),
        ("Le livreur est arrivé très tard, et la boîte était abîmée", "cp1252"),
        ("paid £12.50", "cp1252"),
        (RUSSIAN, "utf-8"),
        (RUSSIAN, "utf-16"),
        (RUSSIAN, "utf-32"),
    ],
)
def test_usual_encodings_are_detected_and_named(text, encoding, n_ascii_lines, capsys):
    content = "id;text\n" + "1;ok\n" * n_ascii_lines + f"2;{text}\n" * 5
    assert decode(content.encode(encoding), None, "it") == content
    assert ("--encoding" in capsys.readouterr().err) == (encoding != "utf-8")


def test_the_option_wins_and_bytes_that_do_not_fit_are_counted(command, model):
    path = write(Path("a.csv"), delimited([["text"], *[[RUSSIAN]] * 9]) + b"caf\xe9\n")
    assert "--encoding utf-8" in command("predict", model, path, fails=True).err
    done = command("predict", model, path, "--json", "--encoding", "utf-8")
    assert texts_in(done) == [*[RUSSIAN] * 9, "caf\ufffd"]
    assert "1 character(s)" in done.err
    assert decode("é".encode(), "cp1252", "it") == "Ã©"
    assert "unknown" in command("predict", model, path, "--encoding", "klingon", fails=True).err


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", [None, "cp1251", "utf-16"])
def test_standard_input_has_any_line_ends(command, model, monkeypatch, end, encoding):
    lines = [RUSSIAN, "", "two"]
    content = io.BytesIO((end.join(lines) + end).encode(encoding or "utf-8"))
    monkeypatch.setattr(content, "read1", lambda _: content.read(1))  # They arrive byte by byte.
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(content))
    option = ["--encoding", encoding] if encoding else []
    assert texts_in(command("predict", model, "-", "--json", *option)) == lines


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_byte_order_mark_is_kept_under_a_new_name(command, model, encoding):
    path = write(Path("a.csv"), delimited([["text"], ["café"]], encoding=encoding))
    command("predict", model, path, "-o", "b.csv")
    assert Path("b.csv").read_bytes().startswith(codecs.BOM_UTF8) == (encoding != "utf-8")
    assert command("predict", model, path).out.startswith("text,")


def test_a_long_run_of_marks_is_never_sorted():
    """Sorting is what takes quadratic time."""
    marks = "a" + "\u0301\u0316" * 50_000
    assert tidy(marks) == spelling_key(marks) == marks
    assert tidy("e\u0301") == "é"
