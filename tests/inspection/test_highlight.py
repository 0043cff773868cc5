"""The explanation that a notebook shows, read back as a browser would read it."""

from html.parser import HTMLParser
from itertools import pairwise
from unicodedata import normalize

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.pipeline import make_pipeline

from sklearn_tsp import TraitNaiveBayes, TraitTextClassifier
from sklearn_tsp.inspection import explain
from sklearn_tsp.inspection._highlight import Cell, _spans

TEXTS = ["late parcel", "parcel 包裹 lost", "طرد parcel", "café bill", "wrong bill 账单", "a bill"]
LABELS = ["<i>post"] * 3 + ["money"] * 3
MODEL = TraitTextClassifier().fit(TEXTS, LABELS)


class Page(HTMLParser):
    """The tags, the visible text, and the value of each shaded word."""

    def __init__(self, explanation):
        super().__init__()
        self.tags, self.text, self.shaded, self.title = set(), "", {}, ""
        self.feed(explanation._repr_html_())

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.title = dict(attributes).get("title", "")

    def handle_data(self, data):
        self.text += data
        if self.title.startswith(("+", "-")):
            self.shaded[data] = float(self.title)
        self.title = ""


@pytest.mark.parametrize(
    ("text", "word", "sign"),
    [
        ("My PARCEL!", "PARCEL", 1),
        ("½ ﬁne par\u00adcel", "par\u00adcel", 1),
        ("我的包裹", "裹", 1),
        ("هذا طَرْدٌ", "طَرْدٌ", 1),
        (normalize("NFD", "Un Café"), normalize("NFD", "Café"), -1),
    ],
)
def test_a_word_is_shaded_as_the_user_wrote_it(text, word, sign):
    page = Page(explain(MODEL, text, "<i>post"))
    assert text in page.text
    assert np.sign(page.shaded[word]) == sign


def test_a_pair_is_shared_between_its_words_where_it_occurs():
    spans = _spans(Cell("Not good, not bad", [("not good", 4.0), ("not", 1.0), ("bad", -3.0)]))
    assert spans == [(0, 3, 2.5), (4, 8, 2), (8, 9, 0), (10, 13, 0.5), (14, 17, -3)]


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.lists(st.sampled_from(TEXTS) | st.text(max_size=4), max_size=6).map("".join))
def test_the_shades_add_up_to_the_words_contributions(text):
    why = explain(MODEL, text)
    spans = _spans(*why._cells)
    assert sum(value for *_, value in spans) == pytest.approx(why.contributions.sum())
    edges = [edge for start, stop, _ in spans for edge in (start, stop)]
    assert edges == sorted(edges)


def test_users_text_stays_text():
    text = '<script>alert(1)</script> <img src="x"> {0} &amp; the parcels \x1b'
    pipeline = make_pipeline(CountVectorizer(), TraitNaiveBayes()).fit(TEXTS, LABELS)
    page = Page(explain(pipeline, text))
    assert page.tags <= {"div", "span", "bdi", "b", "small"}
    assert text.replace("\x1b", r"\x1b") in page.text
    assert "<i>post" in page.text


def test_html_is_shown_as_the_model_reads_it():
    page = Page(explain(MODEL, '<p class="bill">My <b>parcel</b></p>'))
    assert "My parcel" in page.text
    assert "bill" not in page.text


def test_a_vectorizers_pairs_and_stems_find_their_words():
    def stems(text):
        words = [word[:4].lower() for word in text.split() if word != "old"]
        return [f"{a} {b}" for a, b in pairwise(words)]

    model = make_pipeline(CountVectorizer(analyzer=stems), TraitNaiveBayes()).fit(TEXTS, LABELS)
    why = explain(model, "Late old parcels")
    half = round(why.contributions[0] / 2, 2)
    assert Page(why).shaded == {"Late": half, "parcels": half}


def test_a_tables_cells_stand_under_their_columns_names():
    rng = np.random.default_rng(0)
    amounts, is_fuel = rng.uniform(1, 9, 120).round(2), rng.random(120) < 0.5
    frame = pd.DataFrame(
        {"<a>": [f"shop w{n}" for n in range(120)], "<a> 2": amounts + 50 * is_fuel}
    )
    model = TraitTextClassifier().fit(frame, is_fuel)
    why = explain(model, pd.DataFrame({"<a>": ["Shop"], "<a> 2": [55.5]}))
    page = Page(why)
    assert "<a>Shop<a> 255.5" in page.text
    assert page.shaded["55.5"] == round(why.contributions[why.words.index("<a> 2 = 55.5")], 2) > 1


def test_an_ignored_column_is_not_shown():
    frame = pd.DataFrame({"text": TEXTS, "ticket": TEXTS[::-1]})
    model = TraitTextClassifier(column_roles={"ticket": "ignored"}).fit(frame, LABELS)
    assert "ticket" not in Page(explain(model, frame[:1])).text


def test_a_very_long_text_is_cut_and_says_so():
    page = Page(explain(MODEL, "parcel " * 5000))
    assert len(page.text) < 21_000
    assert "15,000 more characters" in page.text


def test_counts_have_a_list_and_no_text():
    model = TraitNaiveBayes().fit([[3, 0], [0, 2]], ["cats", "cars"])
    page = Page(explain(model, [1, 0], feature_names=["<purr>", "honk"]))
    assert "<purr>" in page.text
    assert not page.shaded
