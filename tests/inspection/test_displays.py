import sys
from itertools import pairwise

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib import font_manager
from numpy.testing import assert_allclose
from support import corpus

from sklearn_tsp import HierarchicalStableProcess, StableProcess, TraitNaiveBayes
from sklearn_tsp.inspection import (
    ClassProbabilityDisplay,
    ExplanationDisplay,
    NewTraitsDisplay,
    _plotting,
)

X, CODES = corpus(30)
BAD_MATH = r"$\no_such_symbol{$"  # Drawing this fails if it is read as mathtext.
Y = np.array([f"{BAD_MATH}{code}" for code in CODES])
MODEL = TraitNaiveBayes().fit(X, Y)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def test_heat_map_groups_rows_by_class():
    display = ClassProbabilityDisplay.from_estimator(MODEL, X, Y)
    display.figure_.canvas.draw()
    assert_allclose(display.im_.get_array()[:10], MODEL.predict_proba(X[CODES == 0]))
    for ticks in (display.ax_.get_xticklabels(), display.ax_.get_yticklabels()):
        assert [tick.get_text() for tick in ticks] == MODEL.classes_.tolist()
    ax = plt.subplots()[1]
    assert display.plot(ax=ax).ax_ is ax


def test_bars_add_up_to_the_log_odds():
    names = [f"{BAD_MATH}{i}" for i in range(120)]
    display = ExplanationDisplay.from_estimator(MODEL, X[0] + X[1], feature_names=names, n_words=3)
    display.figure_.canvas.draw()
    assert len(display.bars_) == 6
    assert_allclose(sum(bar.get_width() for bar in display.bars_), display.explanation.log_odds)


@pytest.mark.parametrize("process", [StableProcess(), HierarchicalStableProcess()])
@pytest.mark.filterwarnings("ignore:The traits' totals do not follow")
def test_curve_and_band_are_the_forecast(process):
    forecast = process.fit(X, CODES).predict_new_traits(40)
    display = NewTraitsDisplay.from_estimator(process, 40, confidence=0.8, name=BAD_MATH)
    display.figure_.canvas.draw()
    assert_allclose(display.line_.get_xydata()[[0, -1]], [[0, 0], [40, forecast.mean()]])
    assert display.band_.get_paths()[0].vertices[:, 1].max() == forecast.interval(0.8)[1]


def test_the_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match=r"sklearn-tsp\[plot\]"):
        ClassProbabilityDisplay.from_estimator(MODEL, X)


def test_many_long_labels_are_all_shown_apart():
    classes = [f"balance_not_updated_after_{'cheque_' * (n % 6)}{n:02}" for n in range(77)]
    display = ClassProbabilityDisplay(np.eye(77), sorted(classes), sorted(classes)).plot()
    display.figure_.canvas.draw()
    for ticks in display.ax_.get_xticklabels(), display.ax_.get_yticklabels():
        boxes = [tick.get_window_extent() for tick in ticks]
        assert len({tick.get_text() for tick in ticks}) == 77
        assert not any(a.overlaps(b) for a, b in pairwise(boxes))
        assert all(display.figure_.bbox.contains(*c) for box in boxes for c in box.corners())


def test_a_large_class_keeps_its_label_beside_tiny_ones():
    y = np.repeat([*"abcde"], [2, 95, 2, 1, 900])
    display = ClassProbabilityDisplay(
        np.eye(5)[np.unique(y, return_inverse=True)[1]], [*"abcde"], y
    )
    labels = [tick.get_text() for tick in display.plot().ax_.get_yticklabels()]
    assert {"b", "e"} <= set(labels) != set("abcde")


def test_a_tiny_class_does_not_label_a_large_neighbour_that_has_no_room():
    y = np.repeat([*"abcd"], [2300, 100, 95, 2])
    display = ClassProbabilityDisplay(np.ones((y.size, 1)), ["a"], y).plot()
    assert [tick.get_text() for tick in display.ax_.get_yticklabels()] == ["a", "b"]


def test_a_missing_font_is_named_once(monkeypatch):
    monkeypatch.setattr(_plotting, "_installed_fonts", list)
    with pytest.warns(UserWarning, match="fonts-noto-cjk") as caught:
        ClassProbabilityDisplay(np.eye(2), ["体育", "财经"]).plot().figure_.canvas.draw()
    assert len(caught) == 1


def test_a_font_with_the_characters_is_used(monkeypatch):
    # Of the fonts that come with matplotlib, STIX has this letter and the default does not.
    fonts = [("STIXGeneral", font_manager.findfont("STIXGeneral"))]
    monkeypatch.setattr(_plotting, "_installed_fonts", lambda: fonts)
    display = ClassProbabilityDisplay(np.eye(2), ["\U0001d49c", "b"]).plot()
    display.figure_.canvas.draw()
    assert "STIXGeneral" in display.ax_.get_xticklabels()[0].get_fontfamily()


def test_the_heat_map_drops_no_row():
    """Every other document goes to each class, so each pixel that shows them all is half blue."""
    display = ClassProbabilityDisplay(np.tile(np.eye(2), (5000, 1)), ["a", "b"]).plot()
    display.figure_.canvas.draw()
    drawn = display.im_.get_array()
    assert len(drawn) <= display.ax_.get_window_extent().height
    assert_allclose(drawn, 0.5, atol=0.02)
    assert display.ax_.get_ylim() == (9999.5, -0.5)
    assert display.probabilities.shape == (10_000, 2)
