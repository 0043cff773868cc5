import json

import joblib
import pandas as pd
from support import ledger, prose

from sklearn_tsp import TraitTextClassifier


def test_a_ledger_is_reported_for_new_texts_and_for_repeats(command):
    table = pd.DataFrame(dict(zip(["text", "label"], ledger(600, 0), strict=True)))
    table.loc[table.text.eq(table.text.mode()[0]).idxmax(), "label"] += 1
    table.to_csv("bank.csv", index=False)
    done = command("train", "bank.csv", "-o", "model", "--json")
    report = json.loads(done.out)
    assert report["n_repeats"] == table.text.duplicated().sum()
    assert (
        report["n_disputed"] == report["disputed"][0]["n_rows"] == table.text.value_counts().max()
    )
    truth = joblib.load("model").score(
        *map(list, (ledger(2000, 1)[0], ledger(2000, 1)[1].astype(str)))
    )
    assert report["accuracy"] < 0.5
    assert abs(report["rows_like_these"]["accuracy"] - truth) < 0.03
    assert "--text-column" not in done.err
    printed = command("train", "bank.csv", "-o", "model").out
    assert "rows like these" in printed
    assert "Most disputed texts" in printed


def test_a_column_of_groups(command):
    documents, y = prose(120, 0)
    table = pd.DataFrame({"doc": [f"d{n // 4}" for n in range(120)], "text": documents, "kind": y})
    table.to_csv("parts.csv", index=False)
    command("train", "parts.csv", "-o", "model", "--group-column", "doc")
    expected = TraitTextClassifier().fit(documents, y.astype(str), groups=table.doc)
    assert joblib.load("model").loo_log_loss_ == expected.loo_log_loss_
    table.assign(doc=table.doc.mask(table.index == 5)).to_csv("parts.csv", index=False)
    done = command("train", "parts.csv", "-o", "model", "--group-column", "doc", fails=True)
    assert "blank in row 7" in done.err


def test_only_rows_that_recur_by_themselves_lead_the_report(command):
    names, y = ledger(600, 0)
    pd.DataFrame({"text": names, "label": y}).to_csv("bank.csv", index=False)
    pd.DataFrame({"text": names, "label": y}).drop_duplicates().loc[
        lambda once: once.index.repeat(2)
    ].to_csv("twice.csv", index=False)
    for name, leads in ("bank.csv", True), ("twice.csv", False):
        report = json.loads(command("train", name, "-o", "model", "--json").out)
        expected = (report["rows_like_these"] if leads else report)["accuracy"]
        assert f"{expected:.1%}" in command("train", name, "-o", "model").out.splitlines()[1]
