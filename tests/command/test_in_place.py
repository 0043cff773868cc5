"""Writing over a person's file keeps their work, or is refused."""

import datetime as dt
import errno
import io
import json
import os
import re
import sys
import weakref
import zipfile
from contextlib import suppress
from pathlib import Path

import joblib
import pandas as pd
import pytest
from file_support import write
from support import texts

from sklearn_tsp import TraitTextClassifier
from sklearn_tsp._command.files.formats import excel
from sklearn_tsp._command.files.rows import Origin, Output
from sklearn_tsp._command.main import main

TEXTS, CODES = texts(30, 2)
LABELS = [f"c{code}" for code in CODES]
ROWS = [["text", "label"], *zip(TEXTS, LABELS[:10] + [""] * 20, strict=True)]


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "model.joblib"
    joblib.dump(TraitTextClassifier().fit(TEXTS, LABELS), path)
    return path


@pytest.fixture
def run(command, model):
    """Run a verb that writes over its input."""

    def run(verb, path, **options):
        return command(verb, *[model] * (verb == "predict"), path, "-o", path, **options)

    return run


def workbook(change):
    xlsxwriter = pytest.importorskip("xlsxwriter")
    with xlsxwriter.Workbook("book.xlsx") as book:
        sheet = book.add_worksheet()
        for number, row in enumerate([["text", "label", "amount"], *ROWS[1:]]):
            sheet.write_row(number, 0, row)
        change(book, sheet)
    return Path("book.xlsx")


@pytest.mark.parametrize("verb", ["predict", "suggest"])
@pytest.mark.parametrize(
    ("separator", "encoding", "end"),
    [
        (";", "utf-8-sig", "\r\n"),
        ("\t", "utf-16", "\r\n"),
        (",", "cp1252", "\n"),
        ("|", "utf-8", "\n"),
    ],
)
def test_the_dialect_and_the_title_are_kept(run, verb, separator, encoding, end):
    lines = ["Café survey", "", *map(separator.join, ROWS)]
    path = write(Path("a.csv"), (end.join(lines) + end).encode(encoding))
    start = path.read_bytes()[:3]
    run(verb, path)
    after = path.read_bytes().decode(encoding).split(end)[:-1]
    assert path.read_bytes()[:3] == start
    assert after[0] == lines[0]
    assert [line.split(separator)[:2] for line in after[2:]] == list(map(list, ROWS))
    assert "\r" not in "".join(after)


@pytest.mark.parametrize("verb", ["predict", "suggest"])
@pytest.mark.parametrize(
    "change",
    [
        lambda book, sheet: sheet.merge_range("C2:C4", 100),
        lambda book, sheet: sheet.write_formula("C2", "=1+1", None, 2),
        lambda book, sheet: sheet.write_url("C2", "internal:Sheet1!A1"),
        lambda book, sheet: sheet.write_comment("A2", "ask Ann"),
    ],
    ids=["merged", "formula", "link", "comment"],
)
def test_a_workbook_whose_content_would_be_lost_is_left_alone(run, verb, change):
    path = workbook(change)
    before = path.read_bytes()
    assert "--output" in run(verb, path, fails=True).err
    assert path.read_bytes() == before


def test_a_workbooks_formatting_never_stop_the_write_and_are_named(run):
    def add_formatting(book, sheet):
        sheet.data_validation("B2:B31", {"validate": "list", "source": ["c0", "c1"]})
        sheet.freeze_panes(1, 0)

    notes = run("suggest", workbook(add_formatting)).err
    assert "drop-down" in notes
    assert "frozen" in notes


@pytest.mark.parametrize("shown", ["h:mm", "yyyy-mm-dd", "[h]:mm", 31, 32])
def test_a_number_keeps_its_value_however_it_is_shown(model, shown, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    for number in 2.25, -3, 60, 45000.5:
        path = workbook(
            lambda book, sheet, n=number: sheet.write(
                "C2", n, book.add_format({"num_format": shown})
            )
        )
        with suppress(SystemExit):  # It may be refused.
            main(["predict", str(model), str(path), "-o", str(path)])
        xml = zipfile.ZipFile(path).read("xl/worksheets/sheet1.xml").decode()
        assert re.search('<c r="C2"[^>]*>(.*?)</c>', xml)[1] == f"<v>{number}</v>"


@pytest.mark.parametrize("first_year", [1900, 1904])
def test_an_ordinary_workbook_is_written_over(run, first_year):
    openpyxl = pytest.importorskip("openpyxl")
    book = openpyxl.Workbook()
    if first_year == 1904:
        book.epoch = dt.datetime(1904, 1, 1)
    cells = [dt.datetime(2021, 2, 3, 4, 5, 6, 789123), dt.time(9, 30), 0.1 + 0.2, True, " a\r\nb "]
    book.active.append(["text", "label", 2020, 2021, 2022, 2023, 2024])
    for row in ROWS[1:]:
        book.active.append([*row, *cells])
    book.save("a.xlsx")
    run("suggest", "a.xlsx")
    header, first, *_ = openpyxl.load_workbook("a.xlsx").active.values
    assert header[2] == 2020
    assert first[2:6] == (cells[0].replace(microsecond=789000), cells[1], pytest.approx(0.3), True)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.csv", "text,name\nmy cat,山田\nmy car,".encode() + "高橋".encode("cp932") + b"\n"),
        ("a.jsonl", b'{"text": "my cat", "name": "caf\xe9"}\n'),
        ("a.jsonl", b'{"text": "my cat", "name": "Ann", "name": "Bo"}\n'),
    ],
    ids=["another encoding", "the same in JSON", "a repeated key"],
)
def test_a_cell_that_reading_changes_stops_the_write(command, model, name, content):
    path = write(Path(name), content)
    done = command("predict", model, path, "-o", path, "--encoding", "utf-8", fails=True)
    assert "would change a cell" in done.err
    assert [file.read_bytes() for file in Path().iterdir()] == [content]
    command("predict", model, path, "-o", "new.csv", "--encoding", "utf-8")


def test_nul_and_infinity_are_kept(run):
    cells = '"limit": Infinity, "mean": [NaN], "huge": 1E+400, "code": "A\\u0000B"'
    path = write(Path("a.jsonl"), f'{{"text": "my cat", {cells}}}'.encode())
    run("predict", path)
    assert cells in path.read_text()
    path = write(Path("a.csv"), b"text,code\nmy cat,A\0B\n")
    run("predict", path, fails=sys.version_info < (3, 11))
    assert b"A\0B" in path.read_bytes()


def test_sparks_times_are_kept_or_refused(run, command, model):
    pa, pq = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
    as_spark = {"use_deprecated_int96_timestamps": True, "store_schema": False}
    last = dt.datetime(9999, 12, 31)
    pq.write_table(pa.table({"text": ["my cat"], "until": [last]}), "a.parquet", **as_spark)
    assert "9999-12-31" in command("predict", model, "a.parquet").out
    run("predict", "a.parquet")
    assert pq.read_table("a.parquet", coerce_int96_timestamp_unit="us")["until"][0].as_py() == last
    exact = pa.array([10**18 + 1], pa.timestamp("ns"))
    pq.write_table(pa.table({"text": ["my cat"], "at": exact}), "a.parquet", **as_spark)
    assert "would change a cell" in run("predict", "a.parquet", fails=True).err


@pytest.mark.skipif(not hasattr(os, "geteuid") or os.geteuid(), reason="needs root")
def test_the_file_keeps_its_owner(run):
    os.chown(write(Path("a.csv"), ROWS), 1234, 5678)
    run("predict", "a.csv")
    assert (Path("a.csv").stat().st_uid, Path("a.csv").stat().st_gid) == (1234, 5678)


@pytest.mark.parametrize(("column", "typed"), [("label_next", "c1"), ("predicted", "other")])
def test_a_label_that_was_typed_in_our_column_stops_the_next_round(run, column, typed):
    path = write(Path("a.csv"), ROWS)
    run("suggest", path)
    table = pd.read_csv(path, dtype=str)
    table.loc[table["label_next"].notna(), column] = typed
    table.to_csv(path, index=False)
    before = path.read_bytes()
    assert column in run("suggest", path, fails=True).err.splitlines()[-1]
    assert path.read_bytes() == before


def test_a_save_during_the_run_wins(run, monkeypatch):
    path, judge = write(Path("a.csv"), ROWS), TraitTextClassifier.predict_novelty

    def judge_and_save(model, X):
        if len(X) > 1:
            write(Path("b.csv"), b"text\nmine\n").replace(path)
        return judge(model, X)

    monkeypatch.setattr(TraitTextClassifier, "predict_novelty", judge_and_save)
    assert "saved meanwhile" in run("predict", path, fails=True).err
    assert [file.read_bytes() for file in Path().iterdir()] == [b"text\nmine\n"]


def test_a_read_only_file_and_a_part_of_the_input_are_refused(run, command, model):
    write(Path("a.csv"), ROWS).chmod(0o444)
    assert "read-only" in run("suggest", "a.csv", fails=True).err
    write(Path("inbox"), {"a.txt": b"one text", "b.txt": b"another"})
    assert "a part of" in command("predict", model, "inbox", "-o", "inbox/a.txt", fails=True).err


def test_json_lines_keep_long_decimals_and_are_not_stripped_of_comments(run):
    digits = "3.14159265358979323846264"
    lines = "".join(f'{{"text": "{text}", "pi": {digits}}}\n' for text in TEXTS)
    path = write(Path("a.jsonl"), lines.encode())
    run("suggest", path)
    assert path.read_text().count(digits) == len(TEXTS)
    assert "comment" in run("suggest", write(path, f"# mine\n{lines}".encode()), fails=True).err


def test_pandas_reads_parquet_after_two_rounds(run):
    pytest.importorskip("pyarrow")
    pd.DataFrame({"text": TEXTS}).to_parquet("a.parquet")
    run("suggest", "a.parquet")
    labelled = pd.read_parquet("a.parquet").assign(label=LABELS[:10] + [None] * 20)
    labelled.convert_dtypes().to_parquet("a.parquet")
    run("suggest", "a.parquet")
    assert pd.read_parquet("a.parquet")["probability"][10:].between(0.5, 1).all()


@pytest.mark.parametrize("cells", [["lane 5", "big cat", "old van"], ["a|b", "c|d", "e|f"]])
def test_a_lone_column_is_not_cut(command, model, cells):
    write(Path("a.csv"), [["payee"], *zip(cells)])
    command("predict", model, "a.csv", "--text-column", "payee", "-o", "b.csv")
    assert pd.read_csv("b.csv")["payee"].tolist() == cells


def test_each_line_of_the_pipe_is_read_by_itself(command, model, monkeypatch):
    lines = "thé\n".encode() + b"a\0b\n" + "thé à la crème\n".encode("cp1252")
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(lines)))
    answers = command("predict", model, "-", "--json").out.splitlines()
    assert len(answers) == 3
    assert json.loads(answers[0])["text"] == "thé"


def test_a_workbook_that_cannot_be_packed_leaves_no_archive_open(monkeypatch):
    """One that is left to the garbage collector may complain after the error's one line."""
    pytest.importorskip("xlsxwriter")
    archives = []

    def refuse(archive, *arguments):
        archives.append(weakref.ref(archive))
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(zipfile.ZipFile, "write", refuse)
    with pytest.raises(OSError, match="No space") as raised:
        excel.write(Output(["text"], iter([[["a"]]]), {}, Origin()), io.BytesIO())
    assert raised.value.errno == errno.ENOSPC
    assert [archive() for archive in archives] == [None]
