"""`forecast` says what the forecaster does in Python."""

import json
from pathlib import Path

import numpy as np
import pytest
from file_support import advice, codes, survey, write

from sklearn_tsp import TraitForecaster

COUNTS, SPECIES = survey(), codes(60, 0)
HABITATS = ["wood", "wood", "$heath$"] * 10
WIDE = [
    ["site", "habitat", *SPECIES],
    *([f"p{n}", HABITATS[n], *row] for n, row in enumerate(COUNTS)),
]
LONG = [
    ["site", "habitat", "species", "count"],
    *(
        [*row[:2], name, n]
        for row in WIDE[1:]
        for name, n in zip(SPECIES, row[2:], strict=True)
        if n
    ),
]


def forecast(command, content, *arguments):
    done = command("forecast", write(Path("survey.csv"), content), "--json", *arguments)
    return json.loads(done.out), done.err


def test_one_survey(command):
    found, notes = forecast(command, WIDE, "--more", 45)
    expected = TraitForecaster().fit(COUNTS)
    assert (found["n_traits"], found["n_samples"]) == (60, 30)
    assert found["min_total_traits"] == pytest.approx(expected.min_total_traits_)
    law = expected.predict_new_traits(45)
    assert list(found["forecasts"][0].values()) == pytest.approx(
        [45, law.mean(), *law.interval(0.95)]
    )
    assert "30 rows as samples, and 60 columns as traits" in notes
    assert f"at least {expected.min_total_traits_:.1f}" in command("forecast", "survey.csv").out


@pytest.mark.parametrize("content", [WIDE, LONG], ids=["wide", "long"])
def test_groups_are_compared_at_equal_effort(command, content):
    found, _ = forecast(command, content, "--by", "habitat", "--figure", "curves.svg")
    assert [column["n_samples"] for column in found["equal_effort"]] == [10, 20]
    for habitat in set(HABITATS):
        expected = TraitForecaster().fit(COUNTS[np.array(HABITATS) == habitat])
        assert found["groups"][habitat]["n_traits"] == expected.n_traits_
        for column in found["equal_effort"]:
            total = expected.predict_total_traits(column["n_samples"])
            assert column["n_traits"][habitat] == pytest.approx(total)
        assert habitat in Path("curves.svg").read_text()
    assert "in 10 samples" in command("forecast", "survey.csv", "--by", "habitat").out


def test_groups_of_totals(command):
    found, _ = forecast(command, [row[1:] for row in LONG], "--by", "habitat")
    in_woods = COUNTS[np.array(HABITATS) == "wood"]
    wood = found["groups"]["wood"]
    assert (wood["n_traits"], wood["n_samples"]) == (in_woods.any(axis=0).sum(), in_woods.sum())


def test_a_group_that_is_too_small_is_named(command):
    found, notes = forecast(command, [*WIDE, ["p30", "bog", *COUNTS[0]]], "--by", "habitat")
    assert found["skipped"] == ["bog"]
    assert "Warning: skipped 'bog': 1 sample" in notes


@pytest.mark.parametrize("as_row", [False, True])
def test_the_first_number_may_count_the_samples(command, as_row):
    numbers = [30, *np.count_nonzero(COUNTS, axis=0)]
    content = [numbers] if as_row else [[number] for number in numbers]
    found, notes = forecast(command, content)
    assert found["unit"] == "individuals"
    found, _ = forecast(command, content, *advice(notes.splitlines()[-1], "--samples"))
    assert (found["n_traits"], found["n_samples"], found["unit"]) == (60, 30, "samples")


@pytest.mark.parametrize("samples", ["first", "2"])
def test_samples_that_cannot_be(command, samples):
    write(Path("totals.txt"), b"2\n9\n1\n1\n4\n")
    done = command("forecast", "totals.txt", "--samples", samples, fails=True)
    assert "leave --samples out" in done.err
    assert "5 traits seen in 17 individuals" in command("forecast", "totals.txt").out


def test_drift_is_a_note_beside_the_result(command):
    blocks = np.kron(np.eye(6, dtype=int), survey(8, 20))
    found, notes = forecast(command, blocks.tolist(), "--layout", "samples-in-rows")
    assert found["n_traits"] == 120
    assert notes.count("Warning: The rows drift") == 1
