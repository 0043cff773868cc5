"""`predict` gives back every row and cell, in each format, or else it says so."""

import csv
import gzip
import json
import zipfile
from datetime import date
from decimal import Decimal
from pathlib import Path

import joblib
import pandas as pd
import pytest
from file_support import delimited, write
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.multiclass import OneVsRestClassifier
from sklearn.naive_bayes import MultinomialNB
from sklearn.pipeline import make_pipeline
from support import texts

from sklearn_tsp import TraitTextClassifier
from sklearn_tsp._command.files import source

openpyxl = pytest.importorskip("openpyxl")
pa = pytest.importorskip("pyarrow")
pq = pytest.importorskip("pyarrow.parquet")
calamine = pytest.importorskip("python_calamine")
xlsxwriter = pytest.importorskip("xlsxwriter")

TEXTS, CODES = texts(60, 3)
TABLE = [["text", "label"], *([text, f"c{code}"] for text, code in zip(TEXTS, CODES, strict=True))]
FORMATS = [".csv", ".tsv", ".json", ".jsonl", ".parquet", ".xlsx"]


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "model.joblib"
    joblib.dump(TraitTextClassifier().fit(pd.DataFrame({"text": TEXTS}), CODES), path)
    return path


def save(path, table):
    """Write a table of strings with another writer than ours."""
    records = [dict(zip(table[0], row, strict=True)) for row in table[1:]]
    if path.suffix == ".xlsx":
        with xlsxwriter.Workbook(path) as book:
            sheet = book.add_worksheet()
            for row, cells in enumerate(table):
                for column, cell in enumerate(cells):
                    sheet.write_string(row, column, cell)
    elif path.suffix == ".parquet":
        pq.write_table(pa.Table.from_pylist(records), path)
    elif path.suffix == ".json":
        path.write_text(json.dumps(records))
    elif path.suffix == ".jsonl":
        path.write_text("\n".join(map(json.dumps, records)))
    else:
        path.write_bytes(delimited(table, "," if path.suffix == ".csv" else "\t"))
    return path


def load(path):
    if path.suffix == ".xlsx":
        book = calamine.CalamineWorkbook.from_path(path)
        return book.get_sheet_by_index(0, load_merged_cells=False).to_python()
    if path.suffix in (".csv", ".tsv"):
        with path.open(newline="", encoding="utf-8") as file:
            return list(csv.reader(file, delimiter="," if path.suffix == ".csv" else "\t"))
    if path.suffix == ".parquet":
        records = pq.read_table(path).to_pylist()
    elif path.suffix == ".json":
        records = json.loads(path.read_bytes())
    else:
        records = list(map(json.loads, path.read_bytes().splitlines()))
    return [list(records[0]), *(["" if v is None else v for v in r.values()] for r in records)]


PIECES = [*" ,;|\t\n\"'\\=-#", "\r\n", "007", "1e5", "NA", "é", "猫", "_x000D_", "word", "<r>"]
CELLS = st.lists(st.sampled_from(PIECES), max_size=4).map("".join)


@pytest.mark.parametrize("suffix", FORMATS)
@settings(max_examples=25, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(rows=st.lists(st.tuples(CELLS, CELLS, CELLS), max_size=6), to=st.sampled_from(FORMATS))
def test_any_table_comes_back_whole(command, model, suffix, rows, to):
    table = [["id", "before", "text", "after"], ["r", "x", TEXTS[0], "y"]]
    table += [[f"r{n}", *row] for n, row in enumerate(rows)]
    command("predict", model, save(Path(f"in{suffix}"), table), "-o", f"out{to}", "--verbatim")
    assert [row[:4] for row in load(Path(f"out{to}"))] == table


@pytest.mark.parametrize("suffix", FORMATS)
@pytest.mark.parametrize("verb", ["predict", "suggest"])
@settings(max_examples=12, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(rows=st.lists(st.tuples(CELLS, CELLS, CELLS), max_size=6))
def test_in_place_every_cell_that_is_not_ours_comes_back(command, model, verb, suffix, rows):
    table = [["id", "before", "text", "after"], ["r", "x", TEXTS[0], "y"]]
    table += [[f"r{n}", *row] for n, row in enumerate(rows)]
    path = save(Path(f"in{suffix}"), table)
    arguments = [model, path] if verb == "predict" else [path, "--label-column", "label"]
    command(verb, *arguments, "--text-column", "text", "-o", path)
    assert [row[:4] for row in load(path)] == table


@pytest.mark.parametrize("suffix", [".csv", ".jsonl", ".txt"])
def test_a_gzipped_file_is_read_as_the_plain_one(command, model, suffix):
    plain = Path(f"in{suffix}")
    write(plain, b"one, two\nthree, four\n") if suffix == ".txt" else save(plain, TABLE)
    packed = write(Path(f"in{suffix}.gz"), gzip.compress(plain.read_bytes()))
    assert command("predict", model, packed).out == command("predict", model, plain).out


@pytest.mark.parametrize(
    ("content", "arguments", "expected"),
    [
        (b"text\nhello there\nyes; no\n", [], ["hello there", "yes; no"]),
        (b'{"text": "outer", "replies": [{"text": "inner"}]}', [], ["outer"]),
        (b'{"text": {"0": "one two"}, "id": {"0": 1}, "day": {"0": 2}}', [], ["one two"]),
        ("text\nこんにちは\n".encode("iso2022_jp"), ["--encoding", "iso2022_jp"], ["こんにちは"]),
    ],
    ids=["semicolon", "inner list", "pandas' JSON", "seven bits"],
)
def test_the_texts_are_those_of_the_file(command, model, content, arguments, expected):
    command("predict", model, write(Path("in"), content), "-o", "out.csv", *arguments)
    assert [row[0] for row in load(Path("out.csv"))[1:]] == expected


def test_apostrophes_are_counted_and_amounts_get_none(command, model):
    table = [["text", "sum"], [TEXTS[0], "-1,200.00"], [TEXTS[1], "=A1"]]
    done = command("predict", model, write(Path("in.csv"), table), "-o", "out.csv")
    assert [row[1] for row in load(Path("out.csv"))[1:]] == ["-1,200.00", "'=A1"]
    assert "before 1 cell(s)" in done.err
    assert "--verbatim" in done.err


def test_json_output_is_valid(command, model):
    write(Path("in.json"), b'[{"text": "one two", "more": [NaN, {"a": Infinity}]}]')
    command("predict", model, "in.json", "-o", "out.json")
    assert load(Path("out.json"))[1][1] == [None, {"a": None}]


def test_parquet_keeps_its_types_and_a_folder_is_a_table(command, model):
    frame = pd.DataFrame({"text": TEXTS[:4], "id": pd.array([2**60 + 1, None, 3, 4], "Int64")})
    frame["kind"] = pd.Categorical(list("abab"))
    Path("parts").mkdir()
    frame[:2].to_parquet("parts/part-0.parquet", index=False)
    frame[2:].to_parquet("parts/part-1.parquet", index=False)
    Path("parts/_SUCCESS").touch()
    command("predict", model, "parts", "-o", "out.parquet")
    pd.testing.assert_frame_equal(pd.read_parquet("out.parquet")[list(frame)], frame)


def workbook(rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    return book


def test_other_sheets_are_not_written_over(command, model):
    book = workbook(TABLE)
    book.create_sheet("notes")["A1"] = "keep me"
    book.save("in.xlsx")
    before = Path("in.xlsx").read_bytes()
    done = command("predict", model, "in.xlsx", "--sheet", "Sheet", "-o", "in.xlsx", fails=True)
    assert "other sheets" in done.err
    assert Path("in.xlsx").read_bytes() == before


def test_merged_cells_and_unsaved_formulas(command, model):
    book = workbook(
        [["text", "topic", "sum"], [TEXTS[0], "fees", "=1+1"], [TEXTS[1]], [TEXTS[2], "x"]]
    )
    book.active.merge_cells("B2:B3")
    book.save("in.xlsx")
    done = command("predict", model, "in.xlsx", "-o", "out.csv")
    assert [row[1] for row in load(Path("out.csv"))[1:]] == ["fees", "fees", "x"]
    assert "1 formula(s) have no saved value" in done.err


def test_what_excel_cannot_hold(command, model):
    days = [date(1850, 5, 6), date(2001, 2, 3)]
    pq.write_table(pa.table({"text": TEXTS[:2], "day": days}), "in.parquet")
    command("predict", model, "in.parquet", "-o", "out.xlsx")
    assert [row[1] for row in load(Path("out.xlsx"))[1:]] == ["1850-05-06", days[1]]
    wide = [["text", *(f"c{n}" for n in range(2**14))], [TEXTS[0], *["x"] * 2**14]]
    done = command("predict", model, save(Path("in.json"), wide), "-o", "wide.xlsx", fails=True)
    assert "16,384 columns" in done.err
    assert not Path("wide.xlsx").exists()


def test_a_far_cell_is_refused_before_it_fills_the_memory(command):
    book = workbook(TABLE)
    book.active["XFD1000000"] = "stray"
    book.save("in.xlsx")
    assert "stray cell" in command("train", "in.xlsx", "-o", "model", fails=True).err


@pytest.mark.parametrize("suffix", [".csv.gz", ".xlsx", ".parquet"])
def test_the_limit_counts_unpacked_bytes(command, monkeypatch, suffix):
    monkeypatch.setattr(source, "MAX_BYTES", 10**6)
    table = [TABLE[0], *[["word " * 2000, "a"]] * 500]
    path = Path(f"in{suffix}")
    write(path, gzip.compress(delimited(table))) if suffix == ".csv.gz" else save(path, table)
    assert path.stat().st_size < source.MAX_BYTES / 10
    assert "limit" in command("train", path, "-o", "model", fails=True).err


def test_deep_json_is_refused(command, model):
    write(Path("in.json"), b'{"text": ' + b"[" * 10**5 + b"]" * 10**5 + b"}")
    assert "nested" in command("predict", model, "in.json", fails=True).err


def test_a_run_that_labels_no_row_is_an_error(command, model):
    done = command("predict", model, write(Path("in.csv"), TABLE[:1]), "-o", "out.csv", fails=True)
    assert "no text to label" in done.err
    assert not Path("out.csv").exists()


@pytest.mark.skipif(not Path("/dev/fd").exists(), reason="needs /dev/fd")
def test_the_file_behind_a_descriptor_is_added_to(command, model):
    with write(Path("log"), b"before\n").open("ab") as log:
        command("predict", model, write(Path("in.csv"), TABLE), "-o", f"/dev/fd/{log.fileno()}")
    assert Path("log").read_text().startswith("before\ntext,label,predicted")


def test_another_librarys_multi_label_pipeline(command):
    marks = [[code == 0, code > 0, code == 2] for code in CODES]
    tagger = make_pipeline(CountVectorizer(), OneVsRestClassifier(MultinomialNB()))
    joblib.dump(tagger.fit(TEXTS, marks), "tagger")
    done = command("predict", "tagger", write(Path("in.csv"), TABLE), fails=True)
    assert "several labels to a text" in done.err


def test_one_example_a_class_is_enough_but_onnx_is_not_written(command):
    write(Path("in.csv"), [["text", "label"], ["my card is lost", "card"], ["a high fee", "fees"]])
    command("train", "in.csv", "-o", "model")
    assert joblib.load("model").predict(["fee"]) == ["fees"]
    assert ".joblib" in command("train", "in.csv", "-o", "model.onnx", fails=True).err
    assert not Path("model.onnx").exists()


def open_document(last_rows):
    rows = "".join(
        "<table:table-row>"
        + "".join(
            f'<table:table-cell office:value-type="string" office:string-value="{cell}"/>'
            for cell in row
        )
        + "</table:table-row>"
        for row in TABLE
    )
    with zipfile.ZipFile("in.ods", "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", "<manifest/>")
        book.writestr(
            "content.xml", f'<a><table:table table:name="a">{rows}{last_rows}</table:table></a>'
        )
    return "in.ods"


def test_open_document_is_read_unless_a_filled_cell_is_far(command, model):
    far = (
        '<table:table-row table:number-rows-repeated="90000">'
        '<table:table-cell table:number-columns-repeated="1000" {}/></table:table-row>'
    )
    command("predict", model, open_document(far.format("")), "-o", "out.csv")
    assert [row[:2] for row in load(Path("out.csv"))] == TABLE
    filled = open_document(far.format('office:value-type="float" office:value="1"'))
    assert "stray cell" in command("predict", model, filled, fails=True).err


def test_parquet_of_version_2_is_read_and_its_decimals_stay_numbers(command, model):
    amounts = [Decimal("12.50"), Decimal("1234567890123456.78")]
    options = {"use_dictionary": False, "column_encoding": {"text": "DELTA_BYTE_ARRAY"}}
    pq.write_table(pa.table({"text": TEXTS[:2], "amount": amounts}), "in.parquet", **options)
    command("predict", model, "in.parquet", "-o", "out.xlsx")
    assert [row[1] for row in load(Path("out.xlsx"))[1:]] == [12.5, "1234567890123456.78"]
    assert '"amount": 1234567890123456.78' in command("predict", model, "in.parquet", "--json").out
