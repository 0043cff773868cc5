"""Compare TraitTextClassifier with a ColumnTransformer on tables, for docs/tables.md."""

import argparse
import time
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.compose import ColumnTransformer
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.impute import MissingIndicator, SimpleImputer
from sklearn.pipeline import make_pipeline, make_union
from sklearn.preprocessing import OneHotEncoder, QuantileTransformer, SplineTransformer
from sklearn.svm import LinearSVC

from _report import console, corpora, machine, mean_table, progress, table
from _text_speed import cost, generate
from sklearn_tsp import TraitTextClassifier

OURS, LINEAR = "`TraitTextClassifier`", "the linear peer"


def load_table(path: Path, *, with_time: bool = False) -> corpora.Split:
    """Return at most 4,000 and 2,000 rows in their order, with 1,500 characters a string."""
    frame = pd.read_parquet(path).drop(columns=[] if with_time else "time", errors="ignore")
    parts = []
    for split, limit in ("train", 4000), ("test", 2000):
        rows = frame[frame.split == split]
        rows = rows.sample(min(limit, len(rows)), random_state=0).sort_index()
        parts += [shortened(rows.drop(columns=["label", "split"]), 1500), rows.label.to_numpy(str)]
    return corpora.Split(*parts)


def strings_of(frame: pd.DataFrame) -> list[str]:
    """Return the names of the columns of strings."""
    return [name for name in frame if frame[name].dtype.kind == "O"]


def shortened(frame: pd.DataFrame, length: int) -> pd.DataFrame:
    """Cut each string."""
    return frame.assign(**{name: frame[name].str[:length] for name in strings_of(frame)})


def for_linear_peer(frame: pd.DataFrame) -> pd.DataFrame:
    """Return strings with no blanks, and floats."""
    frame = frame.copy()
    for name, column in frame.items():
        if column.dtype.kind == "M":
            frame[name] = (column - pd.Timestamp(0)).dt.total_seconds()
        else:
            frame[name] = column.fillna("") if column.dtype.kind == "O" else column.astype(float)
    return frame


def linear_peer(frame: pd.DataFrame) -> Any:
    """Return TF-IDF of each text, one-hot categories and splines of numbers, before a LinearSVC."""
    strings, steps = strings_of(frame), []
    for name in strings:
        if frame[name].nunique() > max(40, 0.03 * len(frame)):
            words = TfidfVectorizer(ngram_range=(1, 2), sublinear_tf=True)
            runs = TfidfVectorizer(analyzer="char_wb", ngram_range=(4, 4), sublinear_tf=True)
            steps.append((f"text {len(steps)}", make_union(words, runs), name))
        else:
            steps.append((f"category {len(steps)}", OneHotEncoder(handle_unknown="ignore"), [name]))
    if numbers := [name for name in frame if name not in strings]:
        quantiles = QuantileTransformer(n_quantiles=100)
        splines = make_pipeline(SimpleImputer(strategy="median"), quantiles, SplineTransformer())
        steps.append(("numbers", make_union(splines, MissingIndicator(features="all")), numbers))
    return make_pipeline(ColumnTransformer(steps), LinearSVC(C=0.2, random_state=0))


def run(model: Any, data: corpora.Split) -> tuple[float, float]:
    """Return the accuracy, and the seconds of a fit and a prediction."""
    start = time.perf_counter()
    predicted = model.fit(data.X_train, data.y_train).predict(data.X_test)
    return 100 * np.mean(predicted == data.y_test), time.perf_counter() - start


def changed(data: corpora.Split, change: Any) -> corpora.Split:
    """Apply a function to both frames."""
    return data._replace(X_train=change(data.X_train), X_test=change(data.X_test))


def compare(data: corpora.Split, *, with_skrub: bool) -> dict[str, float]:
    """Return a row of the table."""
    model = TraitTextClassifier()
    accuracy, seconds = run(model, data)
    log_loss = -model.predict_log_proba(data.X_test)[model.classes_ == data.y_test[:, None]].mean()
    of_peer, peer_seconds = run(linear_peer(data.X_train), changed(data, for_linear_peer))
    row = {OURS: accuracy, "log loss": log_loss, LINEAR: of_peer}
    if with_skrub:
        from skrub import tabular_pipeline

        trees = tabular_pipeline("classifier")
        trees[-1].set_params(early_stopping=True, random_state=0)
        # Early stopping needs two rows of each class.
        is_common = pd.Series(data.y_train).duplicated(keep=False).to_numpy()
        common = data._replace(X_train=data.X_train[is_common], y_train=data.y_train[is_common])
        row["skrub"] = run(trees, changed(common, partial(shortened, length=600)))[0]
    return row | {"our time / the linear peer's": seconds / peer_seconds}


def against_peers(folder: Path) -> str:
    """Compare on every table."""
    runs = {}
    for path in sorted(folder.glob("tables/*.parquet")):
        runs[path.stem] = compare(load_table(path), with_skrub=find_spec("skrub") is not None)
        progress(path.stem)
    return mean_table(runs) if runs else ""


def as_strings(folder: Path) -> str:
    """Keep the dated tables' dates, and compare their typed cells with the same as strings."""
    accuracies = []
    for path in sorted(folder.glob("tables/*.parquet")):
        typed = load_table(path, with_time=True)
        if "time" in typed.X_train:
            strings = changed(typed, lambda frame: frame.astype(str).where(frame.notna()))
            accuracies.append([run(TraitTextClassifier(), form)[0] for form in (typed, strings)])
    if not accuracies:
        return ""
    means = [f"{mean:.2f}" for mean in np.mean(accuracies, axis=0)]
    name = f"{len(accuracies)} dated tables, with their dates"
    return table(["", "typed", "every cell a string"], [[name, *means]])


def beside_an_unrelated_text(folder: Path) -> str:
    """Give each query of banking77 the one before it as a second column."""
    if not corpora.available(["banking77"], folder):
        return ""
    data = corpora.cut(corpora.load_task("banking77", folder), 4000, 2000)
    both = changed(data, lambda texts: pd.DataFrame({"text": texts, "other": np.roll(texts, 1)}))
    joined = changed(both, lambda frame: frame.text + "\n" + frame.other)
    figures = [f"{run(TraitTextClassifier(), form)[0]:.1f}" for form in (data, both, joined)]
    return table(
        ["", "alone", "beside an unrelated text", "joined to it"], [["banking77", *figures]]
    )


def generate_table(n_rows: int, n_sets: int) -> tuple[pd.DataFrame, np.ndarray]:
    """Return so many sets of three columns: a text, a category and a number."""
    rng, (texts, y), columns = np.random.default_rng(0), generate(n_rows, template=False), {}
    for number in range(n_sets):
        columns[f"text {number}"] = [" ".join(text.split()[6 * number :][:6]) for text in texts]
        columns[f"category {number}"] = (y + rng.integers(9, size=n_rows)).astype(str)
        columns[f"number {number}"] = rng.normal(y, 10)
    return pd.DataFrame(columns), y


def growth(n_rows: int = 3000) -> str:
    """Measure a fit and a prediction on ten times the rows, and on ten times the columns."""

    def cost_of(n_rows: int, n_sets: int) -> np.ndarray:
        X, y = generate_table(n_rows, n_sets)
        return cost(lambda: TraitTextClassifier().fit(X, y).predict(X))

    small, sizes = cost_of(n_rows, 1), {"rows": (10 * n_rows, 1), "columns": (n_rows, 10)}
    rows = [
        [f"ten times the {name}", *(f"{ratio:.1f}×" for ratio in cost_of(*size) / small)]
        for name, size in sizes.items()
    ]
    return table([f"from {n_rows:,} rows of three columns", "time", "memory"], rows)


def main() -> None:
    """Run the benchmark."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpora", type=Path, help="the folder that docs/accuracy.md describes")
    parts = {
        "peers": against_peers,
        "strings": as_strings,
        "unrelated": beside_an_unrelated_text,
        "growth": lambda folder: growth(),
    }
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts, help="only these")
    options = parser.parse_args()
    print(f"Measured on {machine()}.\n")
    for part in options.parts:
        print(parts[part](options.corpora), flush=True)


if __name__ == "__main__":
    console.run(main)
