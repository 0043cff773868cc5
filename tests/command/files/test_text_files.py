"""Each form of labelled texts is read as the clean one, or is refused with the option it needs."""

import argparse
import gzip
import io
import json
import sys

import pandas as pd
import pytest
from file_support import advice, codes, delimited, write
from hypothesis import given
from hypothesis import strategies as st

from own_files import read_texts
from sklearn_tsp._command.files.encodings import TextFile
from sklearn_tsp._command.files.formats import delimited as delimited_format
from sklearn_tsp._command.files.formats import json as json_format
from sklearn_tsp._command.files.texts.corpus import read_corpus
from sklearn_tsp._command.options import add_labelled_text_options

DOCUMENTS = {
    f'Café {n}; she said "{"yes" if n % 2 else "no"}", twice': "ab"[n % 2] for n in range(8)
}
ROWS = [list(item) for item in DOCUMENTS.items()]
TABLE = [["text", "label"], *ROWS]


FRAME = pd.DataFrame(ROWS, columns=TABLE[0])
TAGS = [["a", "c"], ["b"], ["a"], ["b", "c"], ["a", "b"], ["c"], ["a"], ["b"]]


def options(path, arguments):
    parser = argparse.ArgumentParser()
    add_labelled_text_options(parser)
    return parser.parse_args(arguments, argparse.Namespace(path=path))


@pytest.fixture
def read(tmp_path):
    def read(content, *arguments):
        return read_texts(options(write(tmp_path / "input", content), arguments))

    return read


@pytest.fixture
def documents(tmp_path):
    def documents(content, *arguments):
        path = write(tmp_path / "input", content)
        return read_corpus(path, options(path, arguments)).documents

    return documents


FOLDER = {f"{label}/{n}.txt": text.encode() for n, (text, label) in enumerate(ROWS)}
TEXTS = {
    "clean": TABLE,
    "folder": FOLDER
    | {"a/desktop.ini": b"x", "a/1.txt~": b"y", "b/p.png": b"\x89PNG", "README": b"z"},
    "windows": b"sep=;\r\n" + delimited(TABLE, ";", "cp1252"),
    "utf-16": delimited(TABLE, "\t", "utf-16"),
    "unquoted tabs": "\n".join(map("\t".join, TABLE)).encode(),
    "no header": ROWS,
    "other names": [["Notes"], ["Year", 2020], ["Rubrik", "Satz"], *(row[::-1] for row in ROWS)],
    "ids and dates": [
        ["nr", "when", "what", "kind"],
        *([n, f"2020-01-0{n + 1} 10:00", *row] for n, row in enumerate(ROWS)),
    ],
    "untidy": [*TABLE[:-1], [], [ROWS[-1][0], " B "], ["no label", ""], ROWS[0]],
    "fastText": "".join(f"__label__{c} {t}\n" for t, c in ROWS).encode(),
    "a name for the label": [[*TABLE[0], "label_text"], *([t, c, c * 3] for t, c in ROWS)],
    "gzip": gzip.compress(delimited(TABLE)),
    "spare columns": [["v1", "v2", ""], *([c, t, ""] for t, c in ROWS)],
    **{
        f"json {orient}": FRAME.to_json(orient=orient, indent=1).encode()
        for orient in ("records", "columns", "index", "split", "table")
    },
    "json": "\n\n".join(json.dumps({"text": t, "label": c}) for t, c in ROWS).encode(),
}


@pytest.mark.parametrize("content", TEXTS.values(), ids=TEXTS)
def test_texts(read, content):
    assert read(content) == (DOCUMENTS, set())


def test_a_text_that_starts_with_a_quote(read):
    assert read(b'text\tlabel\n"so it\ta\ngoes on\tb\n')[0] == {
        '"so it': "a",
        "goes on": "b",
    }


@pytest.mark.parametrize(
    "content",
    [
        {f"{'test' if name[2] in '67' else 'train'}/{name}": text for name, text in FOLDER.items()},
        [
            [*row, split]
            for row, split in zip(TABLE, ["set"] + ["train"] * 6 + ["test"] * 2, strict=True)
        ],
    ],
)
def test_splits(read, content):
    assert read(content) == (DOCUMENTS, {text for text, _ in ROWS[6:]})


@pytest.mark.parametrize(
    ("content", "arguments"),
    [
        (
            [["title", "story", "label"], *([f"Title {n}", *row] for n, row in enumerate(ROWS))],
            ["--text-column", "story"],
        ),
        (
            [["text", "kind", "author"], *([*row, "xy"[n < 3]] for n, row in enumerate(ROWS))],
            ["--label-column", "2"],
        ),
        (delimited(TABLE, "^"), ["--separator", "^"]),
    ],
    ids=range(3),
)
def test_ambiguous_texts(read, content, arguments):
    with pytest.raises(ValueError, match=arguments[0]):
        read(content)
    assert read(content, *arguments)[0] == DOCUMENTS


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (delimited(TABLE) + b"one, two,a\n", "line 10 has more cells"),
        (delimited(TABLE) + b'"open,a\n', "quotation mark"),
    ],
    ids=range(2),
)
def test_broken_texts(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_workbooks(read, monkeypatch):
    pytest.importorskip("openpyxl")
    content = io.BytesIO()
    with pd.ExcelWriter(content) as book:
        for name, rows in {"notes": [["Ours"]], "mail": TABLE}.items():
            frame = pd.DataFrame(rows)
            frame.to_excel(book, sheet_name=name, header=False, index=False, startrow=2)
    with pytest.raises(ValueError, match="--sheet"):
        read(content.getvalue())
    assert read(content.getvalue(), "--sheet", "mail")[0] == DOCUMENTS
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    with pytest.raises(ValueError, match=r"needs python-calamine.*sklearn-tsp\[files\]"):
        read(content.getvalue())


def test_parquet(read, monkeypatch):
    pytest.importorskip("pyarrow")
    content = FRAME.to_parquet()
    assert read(content)[0] == DOCUMENTS
    with pytest.raises(ValueError, match="damaged"):
        read(content[:-30])
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    with pytest.raises(ValueError, match=r"sklearn-tsp\[files\]"):
        read(content)


@pytest.mark.parametrize("content", [b"%PDF-1.7", b"<?xml version='1.0'?>\n<a>b, c</a>"])
def test_other_formats_get_the_list(read, content):
    with pytest.raises(ValueError, match=r"CSV.*JSON.*Parquet.*Excel.*fastText"):
        read(content)


def test_a_name_is_not_taken_for_the_text(documents):
    names = [f"{a} {b}" for a, b in zip(codes(24, 0), codes(24, 1), strict=True)]
    rows = [[name, *row] for name, row in zip(names, ROWS * 3, strict=True)]
    found = documents([["Customer Name", "Details", "Type"], *rows])
    assert [document.text for document in found] == [*DOCUMENTS] * 3


def test_an_object_that_holds_the_label_is_not_taken_for_the_text(read):
    records = [{"data": {"text": text, "batch": label}, "label": label} for text, label in ROWS]
    with pytest.raises(ValueError, match="'data' holds JSON objects") as error:
        read(json.dumps(records).encode())
    whole = read(json.dumps(records).encode(), *advice(str(error.value), "--text-column"))
    assert [json.loads(text) for text in whole[0]] == [record["data"] for record in records]
    assert read(pd.json_normalize(records).to_csv(index=False).encode())[0] == DOCUMENTS


def test_a_title_beside_a_body_is_not_dropped(documents):
    content = [["title", "body", "label"], *([f"Re {n}", *row] for n, row in enumerate(ROWS))]
    with pytest.raises(ValueError, match="--text-column"):
        documents(content)
    assert documents(content, "--text-column", "title", "body")[1].text == f"Re 1\n{ROWS[1][0]}"


def tagged(write_cell):
    return [TABLE[0], *zip(DOCUMENTS, map(write_cell, TAGS), strict=True)]


@pytest.mark.parametrize("write_cell", [str, json.dumps, lambda tags: str(tuple(tags))])
def test_printed_lists(documents, write_cell):
    assert [document.labels for document in documents(tagged(write_cell))] == TAGS


@pytest.mark.parametrize("separator", [",", "; ", "|", " ", "/"])
def test_labels_joined_in_a_cell(documents, separator):
    content = tagged(separator.join)
    with pytest.raises(ValueError, match="may be several") as error:
        documents(content)
    found = documents(content, *advice(str(error.value), "--label-separator"))
    assert [document.labels for document in found] == TAGS
    assert documents(content, "--label-separator", "none")[0].labels == [f"a{separator}c"]


def test_a_column_for_each_label(documents):
    marks = [[int(name in tags) for name in "abc"] for tags in TAGS]
    content = [["text", *"abc"], *([t, *row] for t, row in zip(DOCUMENTS, marks, strict=True))]
    with pytest.raises(ValueError, match="--label-column a") as error:
        documents(content)
    found = documents(content, *advice(str(error.value), "--label-column(?= a)"))
    assert [document.labels for document in found] == TAGS


def test_rows_are_numbered_as_a_spreadsheet_shows_them(documents):
    content = [["Notes"], TABLE[0], ["two\nlines of text", "a"], [], *ROWS]
    assert [document.place for document in documents(content)][:3] == [3, 5, 6]


CELLS = st.text(st.sampled_from('ab ,;"\n\té'), min_size=1).map(lambda cell: f"x{cell}x")


@given(st.lists(st.lists(CELLS, min_size=3, max_size=3), min_size=1), st.sampled_from(",;"))
def test_what_csv_writes_is_read_back(rows, separator):
    text = TextFile(io.BytesIO(delimited(rows, separator)), "utf-8")
    assert [row.cells for row in delimited_format.read(text, separator).rows] == rows


@given(st.lists(st.text(), min_size=2), st.sampled_from([None, 0, 2]))
def test_what_json_writes_is_read_back(texts, indent):
    content = json.dumps([{"text": text} for text in texts], indent=indent).encode()
    rows = json_format.read(TextFile(io.BytesIO(content), "utf-8"), is_list=True).rows
    assert [row.cells[0] for row in rows] == ["text", *texts]


def test_whole_numbers_with_a_point_are_the_same_labels(documents):
    labels = ["1", "1.0", "1", "2.10", "2.1", "2.1", "0", "0"]
    found = documents([TABLE[0], *zip(DOCUMENTS, labels, strict=True)])
    assert {document.labels[0] for document in found} == {"0", "1", "2.1", "2.10"}


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (ROWS, "Give each row as an object"),
        ({"a": ["one text"], "b": ["two", "texts"]}, "Give each row as an object"),
        ([{"text": text, "label": {"name": label}} for text, label in ROWS], "flat list"),
    ],
)
def test_json_that_is_no_table(read, value, message):
    with pytest.raises(ValueError, match=message):
        read(json.dumps(value).encode())
