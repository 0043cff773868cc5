"""Each form of a file is read as the clean one, or is refused with the option that settles it."""

import argparse
import csv
import gzip
import io
import json
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from sklearn_tsp._files import files, texts
from sklearn_tsp._files.surveys import reading as traits

COUNTS = np.random.default_rng(0).poisson(30 / np.arange(1, 16) ** 2.5, (9, 15)) + np.eye(
    9, 15, 6, int
)
COUNTS = COUNTS[:, COUNTS.any(axis=0)]
NAMES = [f"Genus {letter * 3}" for letter in "abcdefghijklmno"][: COUNTS.shape[1]]
HEAD, *SITES = WIDE = [
    ["site", *NAMES],
    *([f"p{n}", *row] for n, row in enumerate(COUNTS.tolist())),
]
FINDS = [[row[0], name, n] for row in SITES for name, n in zip(NAMES, row[1:], strict=True) if n]
DOCUMENTS = {
    f'Café {n}; she said "{"yes" if n % 2 else "no"}", twice': "ab"[n % 2] for n in range(8)
}
ROWS = [list(item) for item in DOCUMENTS.items()]
TABLE = [["text", "label"], *ROWS]


def delimited(rows, separator=",", encoding="utf-8"):
    text = io.StringIO()
    csv.writer(text, delimiter=separator).writerows(rows)
    return text.getvalue().encode(encoding)


def with_column(name, cells):
    return [[*row, cell] for row, cell in zip(WIDE, [name, *cells], strict=True)]


def with_cells(write):
    return [HEAD, *([row[0], *map(write, row[1:])] for row in SITES)]


@pytest.fixture
def read(tmp_path):
    def read(reader, content, *arguments):
        parser, path = argparse.ArgumentParser(), tmp_path / "input"
        reader.add_options(parser)
        for name, part in content.items() if isinstance(content, dict) else [("", content)]:
            (path / name).parent.mkdir(parents=True, exist_ok=True)
            (path / name).write_bytes(part if isinstance(part, bytes) else delimited(part))
        function = texts.read_texts if reader is texts else traits.read_survey
        return function(path, parser.parse_args(arguments))

    return read


def assert_same_survey(survey):
    presences = survey.X.toarray() > 0
    assert sorted(presences[:, presences.any(axis=0)].T.tolist()) == sorted((COUNTS > 0).T.tolist())


SURVEYS = {
    "clean": WIDE,
    "gzip": gzip.compress(delimited(WIDE, "|")),
    "utf-16": delimited(WIDE, "\t", "utf-16-le"),
    "spaces": delimited(COUNTS.tolist(), " "),
    "other code page": delimited([["участок", *NAMES], *SITES], ";", "cp1251"),
    "no header": COUNTS.tolist(),
    "R": [NAMES, *SITES],
    "pandas": [["", *range(len(NAMES))], *([n, *row[1:]] for n, row in enumerate(SITES))],
    "numbered sites": [
        ["Plot ID", *NAMES],
        *([7 * n % 10, *row[1:]] for n, row in enumerate(SITES)),
    ],
    "titles and notes": [["Survey"], ["Year", 2020], [], *WIDE, [], ["Source: our own"]],
    "units": [HEAD, ["", *["n"] * len(NAMES)], *SITES],
    "repeated header": [*WIDE[:4], HEAD, *WIDE[4:]],
    "blanks": with_cells(lambda n: n or ""),
    "marks": with_cells(lambda n: "x" if n else ""),
    "truth": with_cells(bool),
    "decimal commas": delimited(with_cells(lambda n: f"{n / 8:.2f}".replace(".", ",")), ";"),
    "burned": with_column("burned", ["yes", "no", "no"] * 3),
    "habitat": with_column("habitat", ["wet", "dry", "wet"] * 3),
    "named sums": [
        *with_column("Total", COUNTS.sum(axis=1)),
        ["Total", *COUNTS.sum(axis=0), COUNTS.sum()],
    ],
    "unnamed sums": [
        *with_column("Σ", COUNTS.sum(axis=1)),
        ["Σ", *COUNTS.sum(axis=0), COUNTS.sum()],
    ],
    "richness": with_column("S", (COUNTS > 0).sum(axis=1)),
    "long": [["site", "species", "count"], *FINDS],
    "long, no counts": [["Plot", "Taxon"], *(find[:2] for find in FINDS)],
    "long, with ids": [
        ["id", "plot", "species", "n"],
        *([i, f[0][1:], *f[1:]] for i, f in enumerate(FINDS)),
    ],
    "long, with a title": [
        ["Survey"],
        ["Year", 2020],
        ["species", "site", "count"],
        *([f[1], f[0], f[2]] for f in FINDS),
    ],
}


@pytest.mark.parametrize("content", SURVEYS.values(), ids=SURVEYS)
def test_surveys(read, content):
    assert_same_survey(read(traits, content))


@pytest.mark.parametrize(
    ("content", "arguments"),
    [
        (list(zip(["species", *NAMES], *SITES, strict=True)), ["--layout", "traits-in-rows"]),
        (list(zip(["", *NAMES], *SITES, strict=True)), ["--layout", "traits-in-rows"]),
        (with_column("year", [2020, 2021, 2020] * 3), ["--drop", "year"]),
        (with_column("height", [410, 555, 630] * 3), ["--drop", "height"]),
        (with_column("wetness", [0.5, 1.25, 3.5] * 3), ["--drop", "wetness"]),
        (with_cells(lambda n: n or "NA"), ["--missing-as-zero"]),
        ([["a", "b", "c"], *FINDS], ["--trait-column", "b", "--sample-column", "a"]),
        (
            [
                ["site", "species", "count", "year"],
                *([*f, 2020 + i % 2] for i, f in enumerate(FINDS)),
            ],
            ["--sample-column", "site", "--count-column", "count"],
        ),
    ],
)
def test_ambiguous_surveys(read, content, arguments):
    with pytest.raises(ValueError, match=arguments[0]):
        read(traits, content)
    assert_same_survey(read(traits, content, *arguments))


@pytest.mark.parametrize(
    "content",
    [
        [["species", "count"], ["oak", "1,200"], ["elm", 2], ["ash", 1], ["Total", 1203]],
        [["Trees"], ["oak", "1.200"], ["elm", 1], ["ash", 1], ["Elm", 1]],
        [["oak", "elm", "ash"], [1200, 2, 1]],
        b"1200\n2\n1\n",
    ],
)
def test_totals(read, content):
    assert_array_equal(read(traits, content).frequencies, [1200, 2, 1])


def test_a_frequency_table(read):
    content = [["frequency", "species"], [1, 12], [2, 4], [5, 1]]
    with pytest.raises(ValueError, match="--layout frequencies"):
        read(traits, content)
    assert_array_equal(
        read(traits, content, "--layout", "frequencies")[1:], [[1, 2, 5], [12, 4, 1]]
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ([*WIDE, ["p9", 1, 0]], "line 11 has ''"),
        ([*WIDE, ["p9", "about 3", *[0] * len(NAMES[1:])]], "line 11 has 'about 3'"),
        ([*WIDE, ["p9", -1, *[0] * len(NAMES[1:])]], "line 11 has '-1'"),
        (b"1,0\n2,1\n3,1", "line 3 is the sum"),
        (b"", "empty"),
        (gzip.compress(delimited(WIDE))[:-20], "damaged"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), "Save it as"),
        (gzip.compress(b"0," * 10**4), "limit"),
    ],
    ids=range(8),
)
def test_broken_surveys(read, content, message, monkeypatch):
    monkeypatch.setattr(files, "MAX_BYTES", 10**4)
    with pytest.raises(ValueError, match=message):
        read(traits, content)


FOLDER = {f"{label}/{n}.txt": text.encode() for n, (text, label) in enumerate(ROWS)}
TEXTS = {
    "clean": TABLE,
    "folder": FOLDER
    | {"a/desktop.ini": b"x", "a/1.txt~": b"y", "b/p.png": b"\x89PNG", "README": b"z"},
    "stray byte": delimited(TABLE) + b"\xa0",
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
    "json": "\n\n".join(json.dumps({"text": t, "label": c}) for t, c in ROWS).encode(),
}


@pytest.mark.parametrize("content", TEXTS.values(), ids=TEXTS)
def test_texts(read, content):
    assert read(texts, content) == (DOCUMENTS, set())


def test_a_text_that_starts_with_a_quote(read):
    assert read(texts, b'text\tlabel\n"so it\ta\ngoes on\tb\n').labels == {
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
    assert read(texts, content) == (DOCUMENTS, {text for text, _ in ROWS[6:]})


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
        (delimited(TABLE, encoding="mac_roman"), ["--encoding", "mac_roman"]),
    ],
    ids=range(4),
)
def test_ambiguous_texts(read, content, arguments):
    with pytest.raises(ValueError, match=arguments[0]):
        read(texts, content)
    assert read(texts, content, *arguments).labels == DOCUMENTS


@pytest.mark.parametrize(
    ("text", "encoding"),
    [("Мир и труд", "cp1251"), ("今天下雨", "gbk"), ("Zażółć gęślą", "cp1250")],
)
def test_other_code_pages(text, encoding):
    with pytest.raises(ValueError, match="--encoding"):
        files.decode(text.encode(encoding))
    assert (
        files.decode(text.encode(encoding), encoding)
        == files.decode(text.encode(), encoding)
        == text
    )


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
        read(texts, content)


def test_workbooks(read, monkeypatch):
    pytest.importorskip("openpyxl")
    content = io.BytesIO()
    with pd.ExcelWriter(content) as book:
        for name, rows in {"plots": WIDE, "mail": TABLE}.items():
            pd.DataFrame(rows).to_excel(
                book, sheet_name=name, header=False, index=False, startrow=2
            )
    assert_same_survey(read(traits, content.getvalue(), "--sheet", "plots"))
    assert read(texts, content.getvalue(), "--sheet", "mail").labels == DOCUMENTS
    with pytest.raises(ValueError, match="--sheet"):
        read(texts, content.getvalue())
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(ValueError, match=r"needs openpyxl.*pip install '.\[examples\]'"):
        read(texts, content.getvalue())
