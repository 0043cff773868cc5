"""Tables of texts, categories, numbers and dates."""

import pickle
import uuid

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from support import texts

from sklearn_tsp import TraitMultiLabelClassifier, TraitSelfTrainingClassifier, TraitTextClassifier
from sklearn_tsp.inspection import explain, loo_predict_proba, top_words
from sklearn_tsp.labeling import suggest


def ledger(n, seed):
    """A shop's two classes differ only in their amounts, and the landlord's only in their dates."""
    rng = np.random.default_rng(seed)
    is_shop, amount, day = rng.random(n) < 0.5, rng.lognormal(3, 1, n), rng.integers(700, size=n)
    y = np.where(
        is_shop, np.where(amount > 20, "fuel", "snacks"), np.where(day > 350, "new", "old")
    )
    columns = {
        "payee": np.where(is_shop, "Hill Road garage", "Oak Street lettings"),
        "amount": np.where(rng.random(n) < 0.02, np.nan, amount),
        "day": pd.Timestamp("2030-01-01") + pd.to_timedelta(day, "D"),
        "by_card": rng.random(n) < 0.5,
        "account": pd.Categorical(rng.integers(3, size=n)),
    }
    return pd.DataFrame(columns), y


def letters(n):
    """The class is that of the first text. The second is another row's."""
    documents, y = texts(n, 4, contrast=0.7)
    order = np.random.default_rng(0).permutation(n)
    documents, y = np.array(documents, dtype=object)[order], y[order]
    return pd.DataFrame({"own": documents, "other": np.roll(documents, 1)}), y


(X, Y), (NEW, TRUTH) = ledger(600, 0), ledger(600, 1)
MODEL = TraitTextClassifier().fit(X, Y)
PROBA = MODEL.predict_proba(NEW)


def test_amounts_and_dates_are_learned_and_the_estimate_is_true(monkeypatch):
    accuracy = MODEL.score(NEW, TRUTH)
    assert accuracy > 0.92
    assert MODEL.loo_accuracy_ == pytest.approx(accuracy, abs=0.04)
    monkeypatch.setattr("sklearn_tsp._learning.values._RIDGE", 1e12)
    assert TraitTextClassifier().fit(X, Y).score(NEW, TRUTH) < 0.6


def test_an_amount_tells_apart_a_payees_rows_with_no_date():
    is_shop, columns = NEW.payee.str.contains("garage"), ["payee", "amount"]
    model = TraitTextClassifier().fit(X[columns][:150], Y[:150])
    assert model.score(NEW[is_shop], TRUTH[is_shop]) > 0.9


def test_a_fixed_fee_is_learned_beside_a_date():
    rng = np.random.default_rng(0)
    club, is_fee = rng.integers(8, size=600), rng.random(600) < 0.3
    amount = np.where(is_fee, 7.99 + 3 * club, rng.lognormal(3, 0.8, 600).round(2))
    frame = X[["day"]].assign(payee=[f"{'abcdefgh'[c]} club" for c in club], amount=amount)
    model = TraitTextClassifier().fit(frame[:400], is_fee[:400])
    assert model.score(frame[400:], is_fee[400:]) > 0.95
    why = explain(model, frame[400:][is_fee[400:]].iloc[0], True)
    assert why.words[0].startswith("amount = ")
    assert why.contributions.sum() + sum(why.remainder.values()) == pytest.approx(why.log_odds)


MINUTES = pd.date_range("2030", periods=600, freq="min")
UNIX_TIMES = 1.9e9 + np.random.default_rng(0).exponential(3600, 600).cumsum()


@pytest.mark.parametrize(
    ("n_classes", "times"),
    [(2, MINUTES), (30, MINUTES), (2, UNIX_TIMES), (2, (1000 * UNIX_TIMES).astype(int))],
)
def test_the_time_of_collection_does_not_decide_later_rows(n_classes, times):
    documents, y = texts(600, n_classes, contrast=0.7)
    order = np.random.default_rng(0).permutation(600)
    order[:400] = order[:400][np.argsort(y[order[:400]])]
    frame, y = pd.DataFrame({"text": np.array(documents)[order], "added": times}), y[order]
    with pytest.warns(UserWarning, match="'added' alone"):
        model = TraitTextClassifier().fit(frame[:400], y[:400])
    without = TraitTextClassifier(column_roles={"added": "ignored"}).fit(frame[:400], y[:400])
    assert model.score(frame[400:], y[400:]) > without.score(frame[400:], y[400:]) - 0.05


def test_a_date_of_birth_still_decides_within_its_range():
    frame, y = X[["account", "day"]], X.day > "2031"
    with pytest.warns(UserWarning, match="'day' alone"):
        model = TraitTextClassifier().fit(frame, y)
    assert model.score(NEW, NEW.day > "2031") > 0.95


def test_a_large_measurement_keeps_its_class_beyond_the_range():
    sales = np.random.default_rng(0).lognormal(21, 1, len(X))  # Around a billion, like Unix times.
    model = TraitTextClassifier().fit(X[["account"]].assign(sales=sales), sales > 4e9)
    assert model.predict(NEW[["account"]].assign(sales=1e12)).all()


def test_an_ordinary_later_date_counts_as_the_last():
    last, later = (MODEL.predict_proba(NEW.assign(day=day)) for day in (X.day.max(), "2040-01-01"))
    assert_array_equal(later, last)


def test_numbers_that_nearly_underflow():
    tiny = X.assign(amount=X.amount * 1e-312)
    assert np.isfinite(TraitTextClassifier().fit(tiny, Y).predict_proba(tiny)).all()


def test_a_category_is_normalised_as_a_text_is():
    frame = X.assign(payee=X.payee.str.replace("Hill", "Zoë's"))
    model = TraitTextClassifier().fit(frame, Y)
    retyped = frame.assign(payee=X.payee.str.replace("Hill ", "ZOE\u0308’S\xa0 "))
    assert_allclose(model.predict_proba(retyped), model.predict_proba(frame))


def test_the_roles_can_be_seen_and_set(capsys):
    frame, roles = X[:99].assign(row=range(99)), {"account": "number", "by_card": "category"}
    expected = {"payee": "category", "amount": "number", "day": "date", "row": "ignored"} | roles
    few = np.where(np.arange(99) < 60, Y[:99].astype(object), None)
    for model, y in (
        (TraitTextClassifier(column_roles=roles, verbose=True), Y[:99]),
        (TraitMultiLabelClassifier(column_roles=roles, verbose=True), [[k, "all"] for k in Y[:99]]),
        (TraitSelfTrainingClassifier(TraitTextClassifier(column_roles=roles), verbose=True), few),
    ):
        assert model.fit(frame, y).column_roles_ == expected
        assert capsys.readouterr().err.count("'row': 'ignored'") == 1
        assert len(model.predict(NEW[:3])) == 3  # The ignored column is not needed.
    by_position = TraitTextClassifier(column_roles={0: "category"}).fit(
        [(7, 1.5), (8, 2.5)], [0, 1]
    )
    assert by_position.column_roles_ == {0: "category", 1: "number"}
    assert by_position.predict(np.array([[8, 2.5]])) == [1]
    assert TraitTextClassifier().fit(["a", "b"], [0, 1]).column_roles_ == {}


@pytest.mark.parametrize(
    ("rows", "roles", "message"),
    [
        (X, {"amout": "number"}, "'amout', but X has only"),
        (X, {"amount": "money"}, "'money'. Choose from"),
        (X, {"payee": "number"}, "'payee' holds numbers, but row 0"),
        (X, {"payee": "ignored", "account": "number"}, "no column to be read as strings"),
        (X[["payee"]], {"payee": "ignored"}, "no column to be read as strings"),
        (X.payee, {"payee": "text"}, "X is a list of texts"),
        (X, ["text"], "must be a dictionary"),
    ],
    ids=range(7),
)
def test_wrong_roles_are_refused(rows, roles, message):
    with pytest.raises(ValueError, match=message):
        TraitTextClassifier(column_roles=roles).fit(rows, Y)


def test_top_words_name_their_column_and_span_no_two_cells():
    rng = np.random.default_rng(0)
    people = np.array(["ann lee", "bob ray"])
    frame = pd.DataFrame({"from": rng.choice(people, 99), "to": rng.choice(people, 99)})
    listed = top_words(TraitTextClassifier().fit(frame, frame["from"] == "ann lee"), 99)
    assert {"from: ann", "from: ann lee"} <= set(listed[True])
    assert {"from: bob", "from: bob ray"} <= set(listed[False])
    phrases = {word.split(": ")[1] for words in listed.values() for word in words}
    assert phrases <= {"ann", "lee", "ann lee", "bob", "ray", "bob ray"}


def test_an_unrelated_text_does_not_drown_the_other(monkeypatch):
    frame, y = letters(600)
    alone = TraitTextClassifier().fit(frame.own[:400], y[:400]).score(frame.own[400:], y[400:])
    model = TraitTextClassifier().fit(frame[:400], y[:400])
    assert model.score(frame[400:], y[400:]) > alone - 0.03
    monkeypatch.setattr("sklearn_tsp._learning.fit.text_columns", lambda _: [])
    assert model.fit(frame[:400], y[:400]).score(frame[400:], y[400:]) < alone - 0.1


def test_a_sender_is_told_from_a_recipient():
    rng = np.random.default_rng(0)
    people = np.array(["ann", "bob", "cy", "di"])
    frame = pd.DataFrame({"from": rng.choice(people, 500), "to": rng.choice(people, 500)})
    frame["size"], y = rng.random(500), frame["from"].isin(["ann", "bob"])
    assert TraitTextClassifier().fit(frame[:300], y[:300]).score(frame[300:], y[300:]) == 1


@pytest.mark.parametrize(
    "make",
    [
        lambda n: np.arange(n),
        lambda n: [f"INV-{number:05}" for number in range(n)],
        lambda n: [str(uuid.uuid5(uuid.NAMESPACE_OID, str(number))) for number in range(n)],
        lambda n: "the same in every row",
        lambda n: 7.5,
        lambda n: None,
    ],
)
def test_a_column_that_says_nothing_changes_nothing_even_in_sorted_rows(make):
    frame, y = letters(200)
    frame, y = frame.iloc[np.argsort(y)], np.sort(y)
    model = TraitTextClassifier().fit(frame[["own"]].assign(extra=make(200)), y)
    new = pd.DataFrame({"own": frame.other + " w1", "extra": "new"})
    expected = TraitTextClassifier().fit(frame.own, y).predict_proba(new.own)
    assert_array_equal(model.predict_proba(new), expected)


def test_columns_of_noise_leave_an_honest_estimate():
    rng = np.random.default_rng(0)
    noise = pd.DataFrame(rng.random((500, 30))).add_prefix("x")
    noise["name"] = rng.integers(150, size=500).astype(str)
    model = TraitTextClassifier().fit(noise, rng.integers(2, size=500))
    assert model.loo_accuracy_ < 0.57
    assert model.loo_log_loss_ == pytest.approx(np.log(2), abs=0.03)


def test_a_category_that_names_the_group_flatters_no_estimate():
    rng = np.random.default_rng(0)
    group = np.repeat(np.arange(60), 10)
    frame = pd.DataFrame({"author": [f"author{g}" for g in group], "size": rng.random(600)})
    y = rng.integers(2, size=60)[group]
    with pytest.warns(UserWarning, match="about 10 rows"):
        assert TraitTextClassifier().fit(frame, y).loo_accuracy_ > 0.95
    assert TraitTextClassifier().fit(frame, y, groups=group).loo_accuracy_ < 0.7


def test_a_few_rows_for_each_text_warn_and_groups_mend_the_estimate():
    rng = np.random.default_rng(0)
    sentences = [" ".join(f"word{n}" for n in rng.integers(300, size=6)) for _ in range(150)]
    frame = pd.DataFrame({"text": np.repeat(sentences, 3)} | {k: rng.random(450) for k in "abc"})
    y = np.repeat(rng.integers(2, size=150), 3)
    with pytest.warns(UserWarning, match="about 3 rows.*groups"):
        assert TraitTextClassifier().fit(frame, y).loo_accuracy_ > 0.8
    assert TraitTextClassifier().fit(frame, y, groups=frame.text).loo_accuracy_ < 0.7


def test_new_values_get_sensible_answers():
    shop = NEW[NEW.payee.str.contains("garage")][:4]
    rows = shop.assign(amount=[1e300, np.inf, -5, -np.inf], account="a new one")
    assert MODEL.predict(rows).tolist() == ["fuel", "fuel", "snacks", "snacks"]
    blank = pd.DataFrame(dict.fromkeys(X, (None,)))
    assert_allclose(MODEL.predict_proba(blank).sum(), 1)


@pytest.mark.parametrize(
    ("column", "value"), [("amount", "twelve"), ("day", "soon"), ("day", 3), ("payee", [{}] * 3)]
)
def test_a_wrong_cell_is_refused_by_its_columns_name(column, value):
    with pytest.raises(ValueError, match=f"column '{column}'"):
        MODEL.predict(NEW[:3].assign(**{column: value}))


def test_numbers_mixed_with_words_warn_and_the_remedy_works():
    mixed = X.assign(amount=X.amount.astype(object).fillna("unknown"))
    with pytest.warns(UserWarning, match="'amount' mixes numbers with .* 'unknown'"):
        TraitTextClassifier().fit(mixed, Y)
    blanked = mixed.replace("unknown", "")
    assert_array_equal(TraitTextClassifier().fit(blanked, Y).predict_proba(NEW), PROBA)


def test_the_types_of_the_cells_make_no_difference():
    as_strings = NEW.assign(day=NEW.day.astype(str), by_card=NEW.by_card.astype(str))
    in_a_zone = NEW.assign(day=NEW.day.dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo"))
    as_floats = NEW.assign(account=NEW.account.astype(float), day=NEW.day.dt.date)
    for frame in as_strings, in_a_zone, as_floats, NEW.convert_dtypes(), NEW.astype(object):
        assert_array_equal(MODEL.predict_proba(frame), PROBA)


def test_polars():
    polars = pytest.importorskip("polars")
    old, new = (polars.from_pandas(own.astype({"account": str})) for own in (X, NEW))
    assert_allclose(TraitTextClassifier().fit(old, Y).predict_proba(new), PROBA)


def test_dask_gives_the_same_model():
    dataframe = pytest.importorskip("dask.dataframe")
    from sklearn_tsp import dask

    # Dask turns dates and decimals that are Python's objects into strings.
    old, new = (rows.assign(day=rows.day.dt.date, junk=rows.amount * 2) for rows in (X, NEW))
    model = TraitTextClassifier(column_roles={"junk": "ignored"})
    dask.fit(model, dataframe.from_pandas(old, 5), Y)
    assert model.column_roles_ == MODEL.column_roles_ | {"junk": "ignored"}
    assert model.feature_names_in_.tolist() == list(old)
    reordered = dataframe.from_pandas(new.iloc[:, ::-1], 2)
    assert_allclose(dask.predict_proba(model, reordered), PROBA, atol=1e-6)


def test_a_weight_is_a_repeat_and_order_is_nothing():
    weight = np.random.default_rng(0).integers(3, size=Y.size)
    rows = np.random.default_rng(0).permutation(np.repeat(np.arange(Y.size), weight))
    weighted = TraitTextClassifier().fit(X, Y, weight).predict_proba(NEW)
    repeated = TraitTextClassifier().fit(X.iloc[rows], Y[rows]).predict_proba(NEW)
    assert_allclose(weighted, repeated, atol=1e-6)


def test_rows_outside_the_sample_are_left_out_too():
    proba = loo_predict_proba(TraitTextClassifier(max_samples=400), X, Y)
    assert np.mean(MODEL.classes_[proba.argmax(axis=1)] == Y) > 0.88


def test_a_search_with_an_encoder_is_saved_whole():
    pipeline = make_pipeline(TraitTextClassifier(encoder=lengths))
    search = GridSearchCV(pipeline, {"traittextclassifier__word_ngrams": [1, 2]}, cv=2).fit(X, Y)
    assert search.score(NEW, TRUTH) > 0.9
    saved = pickle.loads(pickle.dumps(search))
    assert_array_equal(saved.predict_proba(NEW), search.predict_proba(NEW))


def lengths(documents):
    return np.array([[len(text), text.count("a"), 1.0] for text in documents])


def test_the_other_learners_take_a_table():
    tags = [[label, "shop"] if label in ("fuel", "snacks") else [label] for label in Y]
    found = TraitMultiLabelClassifier().fit(X, tags).predict(NEW)
    assert np.mean([label in own for label, own in zip(TRUTH, found, strict=True)]) > 0.9
    few = np.where(np.arange(Y.size) < 150, Y.astype(object), None)
    model = TraitSelfTrainingClassifier().fit(X, few)
    assert model.feature_names_in_.tolist() == list(X)
    assert model.score(NEW, TRUTH) > 0.85
    chosen = suggest(X, few, 10)
    assert np.unique(chosen).size == 10
    assert chosen.min() >= 150


def test_an_explanation_names_the_columns_and_adds_up():
    row = NEW[(TRUTH == "fuel") & (NEW.amount > 60)].iloc[0]
    assert explain(MODEL, row, "fuel", "snacks").words[0] == f"amount = {row.amount:.10g}"
    for form in row[::-1], row.to_dict(), tuple(row):
        assert explain(MODEL, form)._repr_html_() == explain(MODEL, row)._repr_html_()
    frame, y = letters(200)
    model = TraitTextClassifier().fit(frame[1:], y[1:])
    for why, names in (explain(MODEL, row), X), (explain(model, frame[:1]), frame):
        assert all(word.startswith(tuple(names)) for word in why.words)
        total = why.contributions.sum() + sum(why.remainder.values())
        assert total == pytest.approx(why.log_odds, abs=1e-5)


CELLS = st.sampled_from([st.text("ab 1", max_size=4), st.floats(), st.booleans(), st.dates()])


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.data(), st.integers(2, 12), st.lists(CELLS, min_size=1, max_size=3))
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_any_small_table_gives_probabilities(data, n_rows, kinds):
    columns = [data.draw(st.lists(k | st.none(), min_size=n_rows, max_size=n_rows)) for k in kinds]
    frame = pd.DataFrame({f"c{p}": pd.Series(c, dtype=object) for p, c in enumerate(columns)})
    frame["text"] = ["cat purrs", "car honks", "cat naps"] * (n_rows // 3) + [""] * (n_rows % 3)
    frame.loc[0, "text"] = "cat"
    model = TraitTextClassifier().fit(frame, ["pq"[row % 2] for row in range(n_rows)])
    assert_allclose(model.predict_proba(frame).sum(axis=1), 1)


def test_progress_is_shown_until_the_end_of_a_fit(capsys):
    documents, codes = texts(60, 2)
    frame = pd.DataFrame({"text": documents, "amount": codes + np.linspace(0, 2, 60)})
    TraitTextClassifier(verbose=True).fit(frame, codes)
    lines = capsys.readouterr().err.splitlines()
    assert sum(line.startswith("Fitting values") for line in lines) > 2
    assert lines[-1] == "Weighing and calibrating: 3 of 3"


def test_a_model_of_one_column_finds_it_in_a_row():
    frame = pd.DataFrame({"text": ["cat purrs", "car honks"], "author": ["Ann", "Bob"]})
    model = TraitTextClassifier().fit(frame[["text"]], ["pets", "cars"])
    assert model.predict(frame.iloc[1]).tolist() == ["cars"]
    with pytest.raises(ValueError, match="'text' is missing"):
        model.predict([{"text": "cat"}, {"txet": "car"}])
