"""The command keeps several columns apart, and reads amounts and dates among them."""

import io
import json
import sys

import numpy as np
import pandas as pd
import pytest
from support import texts


@pytest.fixture
def files(tmp_path):
    documents, codes = texts(600, 4, contrast=0.9)
    order = np.random.default_rng(0).permutation(600)
    own = np.array(documents)[order]
    frame = pd.DataFrame(
        {"own": own, "other": np.roll(own, 1), "label": np.array([*"abcd"])[codes[order]]}
    )
    frame[:400].to_csv(tmp_path / "old.csv", index=False)
    frame[400:].to_csv(tmp_path / "new.csv", index=False)
    return tmp_path / "old.csv", tmp_path / "new.csv", tmp_path / "model.joblib"


@pytest.mark.parametrize("options", [[], ["--self-train"]])
def test_train_says_what_counts_and_the_others_find_the_columns(command, files, options):
    old, new, model = files
    columns = "--text-column", "own", "other"
    report = json.loads(command("train", old, "-o", model, "--json", *options, *columns).out)
    assert [row["column"] for row in report["column_shares"]] == ["own", "other"]
    assert report["column_shares"][0]["share"] > 0.85
    remembered = command("test", model, new, "--json").out
    assert json.loads(remembered)["accuracy"] > 0.93
    swapped = command("test", model, new, "--json", "--text-column", "other", "own").out
    assert json.loads(swapped)["classes"] == json.loads(remembered)["classes"]
    lines = map(json.loads, command("predict", model, new, "--json").out.splitlines())
    accuracy = np.mean([row["predicted"] == row["label"] for row in lines])
    assert accuracy == pytest.approx(json.loads(remembered)["accuracy"])
    assert "as one text" in command("predict", model, new, "--text-column", "own").err


@pytest.fixture
def ledger(command, tmp_path):
    """Train on a German file, where only the amount tells the class."""
    n = np.arange(120)
    frame = pd.DataFrame({"payee": "garage", "amount": n * 37 % 120 + 0.25, "litres": n % 7})
    frame["day"] = pd.date_range("2030", periods=120).strftime("%d/%m/%Y")
    frame["label"] = np.where(frame.amount > 60, "fuel", "snacks")
    # The training rows alone do not show that the day comes first.
    frame["split"] = np.where(n < 12, "train", "test")
    frame.to_csv(tmp_path / "old.csv", sep=";", decimal=",", index=False)
    columns = "--text-column", "payee", "amount", "litres", "day"
    done = command("train", tmp_path / "old.csv", "-o", tmp_path / "model", *columns)
    assert "'amount': 'number', 'litres': 'number', 'day': 'date'" in done.err
    return tmp_path / "model"


def test_amounts_are_read_as_the_training_file_spelled_them_or_as_stored(command, ledger, tmp_path):
    rows = "payee;amount;litres;day\ngarage;4,5;1;01/02/2030\n\ngarage;1.000;1;\n"
    (tmp_path / "new.csv").write_text(rows)
    stored = [{"day": None, "payee": "garage", "litres": 1, "amount": x} for x in (1.125, 99.5)]
    (tmp_path / "new.json").write_text(json.dumps(stored))
    for name in "new.csv", "new.json":
        lines = command("predict", ledger, tmp_path / name, "--json").out.splitlines()
        assert [json.loads(line)["predicted"] for line in lines] == ["snacks", "fuel"]
    (tmp_path / "new.csv").write_text(rows + "garage;much;1;\n")
    refused = command("predict", ledger, tmp_path / "new.csv", fails=True)
    assert "'amount' holds numbers, but row 5 has 'much'" in refused.err


def test_the_pipe_takes_objects_and_goes_on_after_a_bad_one(command, ledger, monkeypatch):
    row = {"amount": 99.5, "payee": "garage", "litres": 1, "day": "2030-02-01"}
    objects = row, row | {"amount": "much"}, {"payee": "garage"}, dict.fromkeys(row)
    lines = [*map(json.dumps, objects), "{", "", "garage", json.dumps(row | {"amount": "3,5"})]
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO("\n".join(lines).encode())))
    out = command("predict", ledger, "-", "--json").out
    fuel, bad, missing, blank, broken, empty, text, snacks = map(json.loads, out.splitlines())
    assert (fuel["predicted"], fuel["error"], snacks["predicted"]) == ("fuel", None, "snacks")
    assert "'amount' holds numbers, but line 2 has 'much'" in bad["error"]
    assert "'amount' is missing" in missing["error"]
    assert "not JSON" in broken["error"]
    assert [a["predicted"] for a in (bad, missing, blank, broken, empty)] == [None] * 5
    assert (blank["error"], empty["error"], text["predicted"] is None) == (None, None, False)
