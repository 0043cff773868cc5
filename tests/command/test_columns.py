"""The command keeps several columns of text apart."""

import json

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
