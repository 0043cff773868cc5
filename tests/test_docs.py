"""Every snippet in the README, the manual and the docstrings runs, and prints what it shows."""

import doctest
import pkgutil
import re

import matplotlib.pyplot as plt
import pytest
from support import ROOT

import sklearn_tsp

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SNIPPET = re.compile(r"^```(?:pycon|python)\n(.*?)^```", re.DOTALL | re.MULTILINE)
PUBLIC = [getattr(m, name) for m in (sklearn_tsp, sklearn_tsp.inspection) for name in m.__all__]


def run(text, name):
    test = doctest.DocTestParser().get_doctest(text, {}, name, name, 0)
    result = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(test)
    plt.close("all")
    assert result.attempted > 0
    assert result.failed == 0


@pytest.mark.parametrize(
    "page", [p for p in PAGES if SNIPPET.search(p.read_text("utf-8"))], ids=lambda p: p.name
)
def test_page(page, tmp_path, monkeypatch):
    snippets = SNIPPET.findall(page.read_text("utf-8"))
    assert all(snippet.startswith(">>>") for snippet in snippets)
    for module in "dask.dataframe", "skops", "skl2onnx":
        if any(f"import {module}" in snippet for snippet in snippets):
            pytest.importorskip(module)
    monkeypatch.chdir(tmp_path)
    run("\n".join(snippets), page.name)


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
    assert {name for name in modules if not name.startswith("_")} == {"dask", "inspection", "onnx"}
