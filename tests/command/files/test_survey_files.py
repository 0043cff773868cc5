"""Each form of a survey is read as the clean one, or is refused with the option that settles it."""

import argparse
import gzip

import numpy as np
import pytest
from file_support import advice, codes, delimited, survey, write
from numpy.testing import assert_array_equal

from own_files import read_survey
from sklearn_tsp._command.files import source
from sklearn_tsp._command.files.surveys.table import to_numbers
from sklearn_tsp._command.options import add_survey_options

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


def with_column(name, cells):
    return [[*row, cell] for row, cell in zip(WIDE, [name, *cells], strict=True)]


def with_cells(write):
    return [HEAD, *([row[0], *map(write, row[1:])] for row in SITES)]


@pytest.fixture
def read(tmp_path):
    def read(content, *arguments):
        parser = argparse.ArgumentParser()
        add_survey_options(parser)
        return read_survey(write(tmp_path / "input", content), parser.parse_args(arguments))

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
    assert_same_survey(read(content))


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
        read(content)
    assert_same_survey(read(content, *arguments))


@pytest.mark.parametrize(
    "content",
    [
        [["species", "count"], ["oak", "1,200"], ["elm", 2], ["ash", 1], ["Total", 1203]],
        [["Trees"], ["oak", "1.200"], ["elm", 1], ["ash", 1], ["Elm", 1]],
        [["oak", "elm", "ash"], [1200, 2, 1]],
        b"1200\n2\n1\n",
        b"   1200 oak\n      2 elm\n      1 ash\n",
    ],
)
def test_totals(read, content):
    assert_array_equal(read(content).frequencies, [1200, 2, 1])


def test_a_frequency_table(read):
    content = [["frequency", "species"], [1, 12], [2, 4], [5, 1]]
    with pytest.raises(ValueError, match="--layout frequencies"):
        read(content)
    assert_array_equal(read(content, "--layout", "frequencies")[1:3], [[1, 2, 5], [12, 4, 1]])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ([*WIDE, ["p9", 1, 0]], "line 11 has ''"),
        ([*WIDE, ["p9", "about 3", *[0] * len(NAMES[1:])]], "line 11 has 'about 3'"),
        ([*WIDE, ["p9", -1, *[0] * len(NAMES[1:])]], "line 11 has '-1'"),
        (b"1,0\n2,1\n3,1", "line 3 is the sum"),
        (b"", "empty"),
        (gzip.compress(delimited(WIDE))[:-20], "damaged"),
        (gzip.compress(b"0," * 10**4), "limit"),
    ],
    ids=range(7),
)
def test_broken_surveys(read, content, message, monkeypatch):
    monkeypatch.setattr(source, "MAX_BYTES", 10**4)
    with pytest.raises(ValueError, match=message):
        read(content)


@pytest.mark.parametrize("corner", ["", "code", "site"])
@pytest.mark.parametrize("as_presences", [False, True])
@pytest.mark.parametrize("shape", [(30, 60), (60, 25), (6, 80)], ids=str)
def test_totals_show_which_way_round_a_table_is(read, corner, as_presences, shape):
    counts = np.minimum(survey(*shape), 1 if as_presences else 10**6)
    sites, species = codes(shape[0], 1), codes(shape[1], 2)
    table = [[corner, *species], *([site, *row] for site, row in zip(sites, counts, strict=True))]
    assert_array_equal(read(table).X.toarray(), counts)
    transposed = list(zip(*table, strict=True))
    with pytest.raises(ValueError, match="transposed") as error:
        read(transposed)
    assert_array_equal(read(transposed, *advice(str(error.value), "--layout")).X.toarray(), counts)


def test_uneven_samples_of_rare_traits_are_not_transposed(read):
    """A few tumours have many times the usual number of mutations."""
    rng = np.random.default_rng(0)
    counts = rng.random((40, 900)) < np.where(np.arange(40) < 2, 0.3, 0.02)[:, None]
    assert read(counts.astype(int).tolist()).X.shape == (40, 900)


def darwin_core(present, absent):
    header = ["eventID", "scientificName", "individualCount", "occurrenceStatus", "year"]
    return [
        header,
        *(
            [site, name, *((present(n), "PRESENT") if n else (absent, "ABSENT")), 2020]
            for site, *row in SITES
            for name, n in zip(NAMES, row, strict=True)
        ),
    ]


@pytest.mark.parametrize("present", [int, lambda _: "", lambda n: n if n % 2 else "NA"])
@pytest.mark.parametrize("absent", [0, ""])
@pytest.mark.parametrize("arguments", [[], ["--sample-column", "eventID"]])
def test_darwin_core(read, present, absent, arguments):
    assert_same_survey(read(darwin_core(present, absent), *arguments))


def test_darwin_core_as_totals(read):
    found = read(darwin_core(int, ""), "--layout", "totals").frequencies
    assert_array_equal(found, COUNTS.sum(axis=0))


def test_a_year_is_not_a_count(read):
    found = read([["site", "species", "year"], *([*find[:2], 2020] for find in FINDS)])
    assert found.X.sum() == len(FINDS)


def test_a_find_with_a_blank_count(read):
    content = [["site", "species", "count"], *FINDS, ["p0", "Genus new", ""]]
    with pytest.raises(ValueError, match="--missing-as-zero"):
        read(content)
    assert_same_survey(read(content, "--missing-as-zero"))


def test_finds_that_are_sorted_by_trait_keep_their_samples_in_order(read):
    finds = sorted(FINDS, key=lambda find: find[1], reverse=True)
    assert_same_survey(read([["site", "species", "count"], *finds]))


def test_mothur(read):
    header = ["label", "Group", "numOtus", *(f"Otu{n:03}" for n in range(len(NAMES)))]
    rows = [[0.03, 100 + 3 * n, len(NAMES), *row] for n, row in enumerate(COUNTS.tolist())]
    assert_array_equal(read(delimited([header, *rows], "\t")).X.toarray(), COUNTS)
    with pytest.raises(ValueError, match="several labels"):
        read([header, *rows, *([0.05, *row[1:]] for row in rows)])


HISTOGRAM = [[1, 12], [2, 4], [3, 4], [4, 2], [5, 1], [9, 1], [40, 1]]


@pytest.mark.parametrize(
    "rows",
    [HISTOGRAM, HISTOGRAM[:5], HISTOGRAM[::-1], [row[::-1] for row in HISTOGRAM]],
    ids=["plain", "consecutive", "falling", "as uniq -c prints it"],
)
def test_a_histogram_with_no_header(read, rows):
    content = delimited(rows, "\t")
    with pytest.raises(ValueError, match="--layout") as error:
        read(content)
    found = read(content, *advice(str(error.value), "--layout"))
    pairs = np.transpose([found.frequencies, found.repeats]).tolist()
    assert sorted(pairs) == HISTOGRAM[: len(rows)]


def test_numbered_totals_with_no_header(read):
    content = list(enumerate([7, 1, 1, 30, 2, 1], 1))
    with pytest.raises(ValueError, match="--count-column"):
        read(content)
    assert_array_equal(read(content, "--count-column", "2").frequencies, [7, 1, 1, 30, 2, 1])


def test_a_list_of_individuals(read):
    assert_array_equal(read(b"species\noak\nelm\nOak\nash\noak\n").frequencies, [3, 1, 1])


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1.250", "2.5"], [1.25, 2.5]),
        (["1,250", "0,125"], [1.25, 0.125]),
        (["1.250", "2,5"], [1250, 2.5]),
        (["1,250", "2.5"], [1250, 2.5]),
        (["1.250", "3"], [1250, 3]),
        (["1.250.000", "1 250", "1,250.5"], [1250000, 1250, 1250.5]),
    ],
)
def test_a_mark_means_what_the_other_cells_show(cells, expected, capsys):
    assert to_numbers(np.array(cells, dtype=object)).tolist() == expected
    assert ("Read 1.250 as 1250" in capsys.readouterr().err) == (cells == ["1.250", "3"])


def test_a_column_of_totals_for_each_site(read):
    totals = survey(2, 40).T
    content = [["", "north", "south"], *zip(codes(40, 0), *totals.T, strict=True)]
    with pytest.raises(ValueError, match="--count-column"):
        read(content)
    assert_array_equal(read(content, "--count-column", "south").frequencies, totals[:, 1])


def test_finds_with_no_header_keep_their_first_row(read):
    found = read([row[:2] for row in FINDS], "--trait-column", "2")
    assert found.X.nnz == len(FINDS)
    individuals = read(b"oak\nelm\noak\nash\noak\n", "--layout", "totals", "--trait-column", "1")
    assert_array_equal(individuals.frequencies, [3, 1, 1])


def test_joined_files_of_finds_keep_their_header(read):
    header, rows = ["where", "what"], [row[:2] for row in FINDS]
    found = read([header, *rows[:9], header, *rows[9:]], "--trait-column", "what")
    assert found.X.nnz == len(FINDS)


@pytest.mark.parametrize("header", [[], [["i", "j", "v"]]], ids=["bare", "named"])
def test_finds_that_are_all_numbers_are_not_three_traits(read, header):
    counts = survey()
    content = [*header, *np.column_stack([np.argwhere(counts) + 1, counts[counts > 0]]).tolist()]
    with pytest.raises(ValueError, match="--sample-column and --trait-column"):
        read(content)
    found = read(content, "--sample-column", "1", "--trait-column", "2").X
    assert_array_equal(found.sum(axis=1), counts.sum(axis=1))
    assert sorted(found.sum(axis=0)) == sorted(counts.sum(axis=0))


def test_plots_that_are_numbered_anew_at_each_site(read):
    rows = ([*divmod(int(site[1:]), 3), name, n] for site, name, n in FINDS)
    content = [["site", "plot", "species", "count"], *rows]
    with pytest.raises(ValueError, match="--sample-column") as error:
        read(content)
    found = read(content, *advice(str(error.value), "--sample-column")).X
    assert_array_equal(found.sum(axis=1), COUNTS.sum(axis=1))


def test_a_broken_workbook(read):
    pytest.importorskip("python_calamine")
    with pytest.raises(ValueError, match="Save it as one of these: CSV"):
        read(b"\xd0\xcf\x11\xe0" + bytes(99))
