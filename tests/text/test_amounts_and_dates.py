"""Amounts and dates in strings, and the roles that a table's columns get."""

import csv
import datetime
import io
import uuid

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_tsp import TraitTextClassifier
from sklearn_tsp._validation.columns import read_columns
from sklearn_tsp._validation.tables import as_table, read_for_fit


def read(cells, role=None, **options):
    """Read some cells beside a text."""
    texts, roles = [f"text {row} of many" for row in range(len(cells))], role and {"x": role}
    return read_for_fit({"text": texts, "x": list(cells)}, np.ones(len(cells)), roles, **options)


def role_of(cells, **options):
    return read(cells, **options).layout.roles[1]


def seconds(text):
    return pd.Timestamp(text).timestamp()


def marks(text, thousands, decimal):
    return text.translate({ord(","): thousands, ord("."): decimal})


AMOUNTS = [
    str,
    "{:+.2f}".format,
    "${:,.2f}".format,
    "USD {:,.2f}".format,
    lambda x: f"{'-' * (x < 0)}£{abs(x):,.2f}",
    lambda x: f"(${-x:,.2f})" if x < 0 else f"${x:,.2f} ",
    lambda x: f"{abs(x):.2f} {'DR' if x < 0 else 'CR'}",
    lambda x: marks(f"{x:,.2f} €", ".", ","),
    lambda x: marks(f"R$ {x:,.2f}", ".", ","),
    lambda x: marks(f"{abs(x):,.2f}{'-' * (x < 0)}", ".", ","),
    lambda x: marks(f"{x:,.2f} kr", "\u202f", ",").replace("-", "−"),
    lambda x: marks(f"CHF {x:,.2f}", "'", "."),
    lambda x: marks(str(x), "", ","),
]
DAYS = [
    "%Y-%m-%d",
    "%Y/%m/%d",
    "%d.%m.%Y",
    "%d.%m.%y",
    "%d/%m/%Y",
    "%m/%d/%Y",
    "%m/%d/%y",
    "%d-%m-%Y",
    "%d-%b-%y",
    "%d/%b/%y",
    "%d%b%Y",
    "%d. %m. %Y",
]
DAYS += ["%d %B %Y", "%b %d, %Y", "%A, %B %d, %Y", "%a, %d %b %Y"]
TIMES = ["", " %H:%M", "T%H:%M:%SZ", " %I:%M:%S %p", ", %H:%M:%S.%f", " %H:%M:%S +0000"]


SPELLINGS = *map(st.sampled_from, (AMOUNTS, DAYS, TIMES, ["", "NA"])), st.integers(0, 999)


@st.composite
def ledgers(draw):
    """Return typed rows, the same rows as a CSV file gives them back, and their labels."""
    spell, day_format, time_format, blank, seed = map(draw, SPELLINGS)
    rng, n = np.random.default_rng(seed), 50
    amounts = (rng.lognormal(4, 3, n) * rng.choice([-1, 1], n)).round(2).tolist()
    minutes = 1440 * rng.integers(3000, size=n) + bool(time_format) * rng.integers(1440, size=n)
    days = [datetime.datetime(2020, 1, 1) + datetime.timedelta(minutes=int(m)) for m in minutes]
    payees, y = rng.choice(["garage", "grocer"], n).tolist(), np.abs(amounts) > 50
    typed = [[payees[0], None, None], *zip(payees[1:], amounts[1:], days[1:], strict=True)]
    file = io.StringIO()
    csv.writer(file).writerows(
        [[payees[0], blank, blank]]
        + [
            [p, spell(amount), day.strftime(day_format + time_format)]
            for p, amount, day in typed[1:]
        ]
    )
    return typed, list(csv.reader(io.StringIO(file.getvalue()))), y


@settings(max_examples=50, derandomize=True, deadline=None)
@given(ledgers())
def test_a_table_that_goes_through_a_csv_keeps_its_values(ledger):
    typed, spelled = (read_for_fit(read_columns(rows), np.ones(50)) for rows in ledger[:2])
    assert spelled.layout.roles == ("category", "number", "date")
    assert_array_equal(spelled.columns[1:], typed.columns[1:])


@settings(max_examples=6, derandomize=True, deadline=None)
@given(ledgers())
def test_a_table_that_goes_through_a_csv_gives_the_model_of_the_typed_one(ledger):
    typed, spelled, y = ledger
    expected = TraitTextClassifier().fit(typed[:40], y[:40]).predict_proba(typed)
    model = TraitTextClassifier().fit(spelled[:40], y[:40])
    assert_allclose(model.predict_proba(spelled), expected, atol=1e-6)
    assert_allclose(model.predict_proba(typed), expected, atol=1e-6)


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["₹1,23,456.50", "₹12"], [123456.5, 12]),
        (["$1,234", "$950"], [1234, 950]),
        ([" $ 1,234.50 ", " $ -   ", "-", "—", "?"], [1234.5, 0, np.nan, np.nan, np.nan]),
        (["12.50 Dr", "3.00 Cr"], [-12.5, 3]),
        (["Jan 2030", "February 2030"], [seconds("2030-01-01"), seconds("2030-02-01")]),
        (["$45,000", "$52,000"], [45_000, 52_000]),
        (["2030-01-02 02:00:00+02", ""], [seconds("2030-01-02"), np.nan]),
        (["－８１．７", "￥５", "#DIV/0!"], [-81.7, 5, np.nan]),
        (["1,234", "1,234,567"], [1234, 1234567]),
        (["1,234", "0,125"], [1.234, 0.125]),
        (["1e-05", ".5", "-inf"], [1e-5, 0.5, -np.inf]),
        (["12%", "7.5 %", "n/a"], [12, 7.5, np.nan]),
        ([1.5, "2,25", None], [1.5, 2.25, np.nan]),
        (["1/2/2030", "13/2/2030 12:05 AM"], [seconds("2030-02-01"), seconds("2030-02-13 00:05")]),
        (["1.2.2030", "2.1.2030"], [seconds("2030-02-01"), seconds("2030-01-02")]),
        (["Sept. 3, 2030", "May 1 2030"], [seconds("2030-09-03"), seconds("2030-05-01")]),
        (
            ["2030-01-02 03:00-03:30", "2030-01-02"],
            [seconds("2030-01-02 06:30"), seconds("2030-01-02")],
        ),
    ],
)
def test_values(cells, values):
    assert_array_equal(read(cells).columns[1], values)


@pytest.mark.parametrize(
    "cells",
    [
        ["10115", "80331"],
        ["01.11", "10.20"],
        ["+4930123456", "+4420712345"],
        ["INV-0412", "ABC 123"],
        ["1.2.3", "3.11.4"],
        ["10.0.0.1", "192.168.100.200"],
        ["555-123-4567", "555-123-9999"],
        ["18-29", "30-44"],
        ["$10 - $20", "$20 - $30"],
        ["None", "NA"],
        ["20300101-1234", "20300102-0815"],
    ],
)
def test_other_strings_stay_strings(cells):
    assert role_of(cells) == "category"


def test_digits_are_numbers_in_a_file_unless_one_starts_with_a_zero():
    assert role_of(["0", "12"], digits_are_numbers=True) == "number"
    assert role_of(["01067", "80331"], digits_are_numbers=True) == "category"
    assert_array_equal(read(["007", "12"], "number").columns[1], [7, 12])
    assert read(["20300131", "20300201"], "date").columns[1][0] == seconds("2030-01-31")


@pytest.mark.parametrize(
    ("cells", "role"), [(["01/01/2030", "01/02/2030"], "date"), (["950", "1,234"], "number")]
)
def test_two_readings_are_never_guessed_between(cells, role):
    with pytest.warns(UserWarning, match=f"'x' can be read in two ways, as '{cells[1]}'"):
        assert role_of(cells) == "ignored"
    with pytest.raises(ValueError, match="two ways"):
        read(cells, role)


@pytest.mark.parametrize(
    ("training", "good", "value", "bad"),
    [
        (["13/01/2030", "01/01/2030"], "01/02/2030", seconds("2030-02-01"), "01/13/2030"),
        (["01/13/2030", "01/01/2030"], "2030-02-01T00:00Z", seconds("2030-02-01"), "13/01/2030"),
        (["01/01/2030", "02/02/2030"], "13/01/2030", seconds("2030-01-13"), "01/02/2030"),
        (["1,50", "2,00"], "1.234", 1234, "1.5"),
        ([1.5, 2.0], "$1,234.50", 1234.5, "1,234"),
        ([datetime.time(9), datetime.time(17)], "01:00:30", 3630, "25:00"),
        ([1.5, 2.0], "1.234", 1.234, 10**400),
    ],
)
def test_a_new_cell_is_read_by_the_saved_spelling_or_refused(training, good, value, bad):
    layout = read(training).layout
    assert as_table([["a"], [good]], layout).columns[1] == [value]
    with pytest.raises(ValueError, match=r"column 'x' .* row 1 has"):
        as_table([["a", "b"], [good, bad]], layout)


def test_a_stray_word_among_dates_is_named():
    cells = [*pd.date_range("2030", periods=60).strftime("%d/%m/%Y"), "soon"]
    with pytest.warns(UserWarning, match="'x' mixes dates with other cells, such as 'soon'"):
        assert role_of(cells) == "text"
    with pytest.raises(ValueError, match="row 60 has 'soon'"):
        read(cells, "date")
    assert role_of([*cells[:-1], ""]) == "date"


RNG = np.random.default_rng(0)
WITH_REPEATS = [*range(600), 4, 4, 77]


@pytest.mark.parametrize(
    ("cells", "role"),
    [
        (WITH_REPEATS, "ignored"),
        ([f"INV-{number:05}" for number in WITH_REPEATS], "ignored"),
        ([str(uuid.uuid5(uuid.NAMESPACE_OID, str(number))) for number in range(99)], "ignored"),
        (RNG.integers(1500, size=600).tolist(), "number"),
        (RNG.lognormal(8, 1, 600).astype(int).tolist(), "number"),
        (RNG.integers(10_000, 99_999, size=900).astype(str).tolist(), "text"),
        ([f"{'AB'[row % 2]}-{RNG.integers(10**8)}" for row in range(99)], "text"),
    ],
    ids=range(7),
)
def test_serial_numbers_are_told_from_measurements_and_codes(cells, role):
    assert role_of(cells) == role


@pytest.mark.parametrize("spell", [int, "S-{:03}".format])
@pytest.mark.parametrize(("n_copies", "is_ignored"), [(2, True), (20, False)])
def test_a_code_is_kept_where_whole_rows_recur(spell, n_copies, is_ignored):
    stores = list(range(100)) * n_copies
    columns = {"chain": ["abc"[store % 3] for store in stores], "store": list(map(spell, stores))}
    layout = read_for_fit(columns, np.ones(len(stores))).layout
    assert (layout.roles[1] == "ignored") == is_ignored
