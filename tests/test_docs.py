"""Every snippet in the README, the manual and the docstrings runs, and prints what it shows."""

import doctest
import os
import pkgutil
import re
import shutil
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from support import ROOT, texts

import sklearn_tsp

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SNIPPET = re.compile(r"^```(?:pycon|python)\n(.*?)^```", re.DOTALL | re.MULTILINE)
CORPUS, TASKS, INTENTS = "{split}.csv", "sip_tasks.parquet", "HWU64"
PUBLIC = [
    getattr(m, name)
    for m in (sklearn_tsp, sklearn_tsp.inspection, sklearn_tsp.labeling)
    for name in m.__all__
]


class SameShape(doctest.OutputChecker):
    """Compare outputs but for their numbers and the words of the corpus, which a stand-in lacks."""

    FIXED = "label predicted Name count dtype of usual strange log odds against labels"

    def check_output(self, want, got, optionflags):
        return bool(want) == bool(got) and self.shape(want) == self.shape(got)

    def shape(self, text):
        marks = re.findall(r"[A-Za-z_]+|[%:\[\]]", text)
        words = [mark for mark in marks if mark in self.FIXED.split() or mark in "%:[]"]
        return words, None if "..." in text or "odds" in text else text.count("\n")


def provide_corpus(folder):
    """Supply the real corpus if CORPORA_DIR has it. With a stand-in, other figures come out."""
    if real := os.environ.get("CORPORA_DIR"):
        frame = pd.read_json(Path(real, "banking77.jsonl.gz"), lines=True)
    else:
        documents, codes = texts(240, 4, contrast=0.4)
        frame = pd.DataFrame({"text": documents, "label": np.array([*"abcd"])[codes]})
        frame["split"] = ["train"] * 180 + ["test"] * 60
    for split, rows in frame.rename(columns={"label": "category"}).groupby("split"):
        rows[["text", "category"]].to_csv(folder / f"{split}.csv", index=False)
    return None if real else SameShape()


class AnyOutput(doctest.OutputChecker):
    """Check only that a snippet runs, and prints something where the page shows something."""

    def check_output(self, want, got, optionflags):
        return bool(want) == bool(got)


def provide_tasks(folder):
    """Supply the real dated table if CORPORA_DIR has it, and otherwise a stand-in."""
    pytest.importorskip("pyarrow")
    if real := os.environ.get("CORPORA_DIR"):
        shutil.copy(Path(real, "tables", TASKS), folder)
        return None
    documents, codes = texts(600, 3, contrast=0.4)
    times = pd.to_datetime(np.repeat(["2005-08", "2005-09", "2005-10", "2005-11"], 150))
    frame = pd.DataFrame({"Summary": documents, "time": times, "label": codes, "split": "train"})
    frame.to_parquet(folder / TASKS)
    return AnyOutput()


class AnyPercentage(doctest.OutputChecker):
    """Compare outputs exactly, but for their percentages."""

    def check_output(self, want, got, optionflags):
        want, got = (re.sub(r"[\d.]+%", "%", output) for output in (want, got))
        return super().check_output(want, got, optionflags)


def provide_intents(folder):
    """Supply the real intents if CORPORA_DIR has them, and otherwise a stand-in of two levels."""
    if real := os.environ.get("CORPORA_DIR"):
        frame = pd.read_json(Path(real, "hwu64.jsonl.gz"), lines=True)
    else:
        documents, codes = texts(120, 4, contrast=0.4)
        leaves = np.array(["alarm_set", "alarm_query", "play_game", "play_music"])
        frame = pd.DataFrame({"text": documents, "label": leaves[codes]})
        frame["split"] = ["train"] * 90 + ["test"] * 30
    for split, rows in frame.groupby("split"):
        (folder / INTENTS / split).mkdir(parents=True)
        for name, column in ("seq.in", "text"), ("label", "label"):
            (folder / INTENTS / split / name).write_text("\n".join(rows[column]), "utf-8")
    return None if real else AnyPercentage()


PROVIDERS = {CORPUS: provide_corpus, TASKS: provide_tasks, INTENTS: provide_intents}


def run(text, name, checker=None):
    test = doctest.DocTestParser().get_doctest(text, {}, name, name, 0)
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    result = doctest.DocTestRunner(checker, optionflags=flags).run(test)
    plt.close("all")
    assert result.attempted > 0
    assert result.failed == 0


@pytest.mark.parametrize(
    "page", [p for p in PAGES if SNIPPET.search(p.read_text("utf-8"))], ids=lambda p: p.name
)
def test_page(page, tmp_path, monkeypatch):
    snippets = SNIPPET.findall(page.read_text("utf-8"))
    assert all(snippet.startswith(">>>") for snippet in snippets)
    for module in "dask.dataframe", "skops", "onnxruntime":
        if any(f"import {module}" in snippet for snippet in snippets):
            pytest.importorskip(module)
    monkeypatch.chdir(tmp_path)
    text = "\n".join(snippets)
    provide = next((PROVIDERS[name] for name in PROVIDERS if name in text), None)
    run(text, page.name, provide and provide(tmp_path))


@pytest.mark.parametrize("item", [item for item in PUBLIC if ">>>" in item.__doc__])
def test_docstring(item):
    run(item.__doc__, item.__name__)


def test_links_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8")):
            assert (page.parent / target).exists(), (page.name, target)


def test_the_reference_lists_every_public_name():
    reference = (ROOT / "docs/api.md").read_text("utf-8")
    assert [item.__name__ for item in PUBLIC if f".{item.__name__}\n" not in reference] == []
    modules = {module.name for module in pkgutil.iter_modules(sklearn_tsp.__path__)}
    assert {name for name in modules if not name.startswith("_")} == {
        "dask",
        "inspection",
        "labeling",
        "onnx",
    }


def test_the_table_of_the_paper_s_results_names_real_code():
    page = (ROOT / "docs/paper.md").read_text("utf-8")
    rows = re.findall(r"`([\w.]+)` in `(\w+)\.py` \| `(\S+)::(\w+)`", page)
    assert len(rows) == page.count("::") > 0
    for function, module, path, test in rows:
        assert pkgutil.resolve_name(f"sklearn_tsp._model.{module}:{function}")
        assert f"def {test}(" in (ROOT / "tests" / path).read_text("utf-8")


@pytest.mark.parametrize("name", [name for name in sklearn_tsp.__all__ if name[0].isupper()])
def test_each_estimator_links_to_its_page(name):
    pages = re.findall(r":doc:`[^`]*</(\w+)>`", getattr(sklearn_tsp, name).__doc__)
    assert pages
    assert all((ROOT / f"docs/{page}.md").exists() for page in pages)
