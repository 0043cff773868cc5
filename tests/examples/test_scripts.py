"""The examples and benchmarks, run as a user runs them, on small generated data."""

import gzip
import json
import re
import runpy
import sys
import tarfile
from urllib.error import URLError

import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.sparse import csr_array, save_npz
from support import ROOT, corpus, texts

import baselines
import corpora
import new_traits
import twenty_newsgroups
from sklearn_tsp import TraitForecaster, TraitNaiveBayes


@pytest.fixture
def run(capsys, monkeypatch, tmp_path):
    def run(script, *arguments, fails=False):
        """Return what a script prints or, if it is meant to fail, its error."""
        path = ROOT / "examples" / script
        monkeypatch.chdir(tmp_path)
        monkeypatch.syspath_prepend(path.parent)
        monkeypatch.setattr(sys, "argv", [script, *map(str, arguments)])
        if not fails:
            runpy.run_path(str(path), run_name="__main__")
            return capsys.readouterr().out
        with pytest.raises(SystemExit) as stopped:
            runpy.run_path(str(path), run_name="__main__")
        assert stopped.value.code == 2
        return capsys.readouterr().err

    return run


@pytest.fixture
def newsgroups(tmp_path):
    for seed, split in enumerate(("train", "test")):
        for number, (text, label) in enumerate(zip(*texts(70, 7, seed), strict=True)):
            path = (
                tmp_path
                / "news"
                / f"20news-bydate-{split}"
                / corpora.PAPER_GROUPS[label]
                / str(number)
            )
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(f"Subject: café\n\n{text}", "latin-1")
    with tarfile.open(tmp_path / corpora.NEWSGROUPS_ARCHIVE, "w:gz") as archive:
        archive.add(tmp_path / "news", ".")
    return tmp_path


def test_quickstart(run):
    output = run("quickstart.py")
    accuracy = dict(re.findall(r"^  (\w+) +([\d.]+)%", output, re.MULTILINE))
    assert float(accuracy["TraitNaiveBayesCV"]) > float(accuracy["MultinomialNB"]) > 80
    assert float(accuracy["TraitTextClassifier"]) > float(accuracy["MultinomialNB"])
    assert "as signal" in output


def test_the_examples_use_public_names_alone():
    scripts = [path for path in (ROOT / "examples").glob("*.py") if path.stem != "own_files"]
    assert [
        path.name for path in scripts if re.search(r"sklearn_tsp[.\w]*\._", path.read_text("utf-8"))
    ] == []


def test_quickstart_and_streaming_on_a_folder(run, tmp_path):
    encodings = ["utf-8", "utf-8-sig", "utf-16", "cp1252"]
    for number, (text, label) in enumerate(zip(*texts(40, 2), strict=True)):
        path = tmp_path / "mail" / f"class {label}" / f"{number}.txt"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text + " café" * label, encodings[number % 4])
    (path.parent / ".DS_Store").write_text("hidden")
    (path.parent / "photo.png").write_bytes(b"\x89PNG\0\0")
    output = run("quickstart.py", "mail", "--text", "café", "--save", "kept.joblib")
    assert "30 training and 10 test documents in 2 classes" in output
    assert "as class 1" in output
    assert joblib.load(tmp_path / "kept.joblib").predict(["café"]).tolist() == ["class 1"]
    assert run("streaming.py", "mail").count("of the next batch") == 7
    assert "at least two classes" in run("quickstart.py", path.parent, fails=True)


def test_a_table_prints_what_its_folder_does(run, tmp_path):
    rows = sorted(zip(*texts(24, 2), strict=True), key=lambda row: row[1])
    for number, (text, label) in enumerate(rows):
        (tmp_path / "mail" / str(label)).mkdir(parents=True, exist_ok=True)
        (tmp_path / "mail" / str(label) / f"{number:02}.txt").write_text(text)
    (tmp_path / "mail.csv").write_text("".join(f"{label};{text}\n" for text, label in rows))
    assert "18 training" in run("quickstart.py", "mail.csv")
    for script in "quickstart.py", "streaming.py":
        assert run(script, "mail.csv") == run(script, "mail")
    assert "No such file" in run("quickstart.py", "absent.csv", fails=True)


def test_forecast(run, tmp_path):
    X = corpus(40, 400)[0].toarray()
    np.savetxt(tmp_path / "plots.csv", X, "%d", ",", header=",".join(f"w{n}" for n in range(400)))
    output, expected = (
        run("forecast.py", "plots.csv", "--more", 70, "--figure", "f.png"),
        TraitForecaster().fit(X),
    )
    assert f"{X.any(axis=0).sum()} traits seen in 40 samples" in output
    assert re.search(rf"70 +{expected.predict_new_traits(70).mean():.1f} ", output)
    effort = int(re.search(r"about (\d+) more", output)[1])
    before, after = 1 - expected.predict_coverage([effort - 1, effort])
    assert after <= (1 - expected.coverage_) / 2 < before
    assert (tmp_path / "f.png").exists()
    np.savetxt(tmp_path / "totals.txt", X.sum(axis=0), "%d")
    assert f"in {X.sum():,} individuals" in run("forecast.py", "totals.txt")
    assert "leave --samples out" in run("forecast.py", "totals.txt", "--samples", 3, fails=True)


def test_twenty_newsgroups(run, newsgroups):
    output = run("twenty_newsgroups.py", "--data", corpora.NEWSGROUPS_ARCHIVE)
    assert "70 training and 70 test documents" in output
    assert float(re.search(r"TraitNaiveBayes\(\) +\S+ +(\S+)", output)[1]) > 80
    assert len(list(newsgroups.glob("heat_map_*.png"))) == 2
    sources = newsgroups / "news", newsgroups
    assert (
        corpora.load_newsgroups("20ng", sources[0]).X_test
        == corpora.load_newsgroups("20ng", sources[1]).X_test
    )


def test_a_failed_download_names_the_option(run, monkeypatch):
    def offline(**_):
        raise URLError("no network")

    monkeypatch.setattr(corpora, "fetch_20newsgroups", offline)
    assert "Give --data" in run("twenty_newsgroups.py", fails=True)


def test_the_misprint_vanishes_for_one_document():
    alpha, c, r = 0.4, 3.0, 2.0
    counts = np.array([3.0, 1.0])
    words = twenty_newsgroups._log_weight(alpha, r, counts) + twenty_newsgroups._log_coefficient(
        counts, r
    )
    model = TraitNaiveBayes(discount=alpha, concentration=c, dispersion=r).fit([counts], [0])
    assert_allclose(
        twenty_newsgroups._log_mass(alpha, c, r, 1, 2) + words.sum(), model.log_marginal_likelihood_
    )


def test_simulations(run, tmp_path):
    errors = re.findall(
        r"^NB-ST-SP  +\S+ +([\d.]+)%", run("new_traits.py", "--runs", 2), re.MULTILINE
    )
    assert len(errors) == 2
    assert max(map(float, errors)) < 25
    assert (tmp_path / "new_traits.png").exists()


@pytest.mark.parametrize("header", ["", "plot;a;b;c\r\n"])
def test_forecast_of_a_csv(run, tmp_path, header):
    rows = ["1;0;0", "2;0;0", "0;1;0", "0;0;4"]
    body = "".join(f"{'p;' if header else ''}{row}\r\n" for row in rows)
    (tmp_path / "plots.csv").write_text(header + body, "utf-8-sig")
    assert "1 traits in 2 samples; 2 new ones in 2 more" in run(
        "new_traits.py", "plots.csv", "--in-order"
    )
    (tmp_path / "plots.csv").write_text(header + body.replace("4", "NA"))
    assert f"line {4 + bool(header)} has 'NA'" in run("new_traits.py", "plots.csv", fails=True)


@pytest.mark.parametrize(
    "text",
    [
        "a,b,\n1,0,\n,,\n2,5.0,\n0,1,",
        "1.0e+00,0\n2.0e+00,5\n0.0e+00,1",
        ",a,b\n1,1,0\n2,2,5\n3,0,1",
        "1\t0\tx\ty\n1\t0\tx\n2\t5\tx\n0\t1\tx",
    ],
)
def test_a_csv_s_names_and_blanks_are_not_counts(text, tmp_path):
    (tmp_path / "plots.csv").write_text(text)
    assert new_traits.read_matrix(tmp_path / "plots.csv").toarray().tolist() == [
        [1, 0],
        [2, 5],
        [0, 1],
    ]


def test_the_rival_forecasts():
    # Three traits are seen once and one twice, so as many samples again bring 3 − 1.
    assert baselines.good_toulmin(csr_array([[1, 1, 0, 5], [0, 0, 1, 1]]), 2) == 2
    # Chao's bound has 2/3 · 2² / 2 unseen traits, and the next sample finds a third of them.
    assert_allclose(baselines.chao(csr_array([[1, 0, 1], [0, 1, 1], [0, 0, 0]]), 1), 4 / 9)
    assert_allclose(baselines.heaps_law(csr_array(np.eye(20)), 30), 30)


def test_custom_prior(run):
    means = re.findall(r"traits: +([\d.]+)", run("custom_prior.py"))
    assert means[0] == means[1]
    assert means[2] != means[3]


@pytest.fixture
def toy_corpus(tmp_path):
    with gzip.open(tmp_path / "toy.jsonl.gz", "wt") as file:
        for seed, split in enumerate(("train", "test")):
            for text, label in zip(*texts(30, 3, seed), strict=True):
                print(json.dumps({"text": text, "label": str(label), "split": split}), file=file)


def benchmark(run, *parts):
    return run("benchmarks/accuracy.py", ".", "--tasks", "toy", "--n-jobs", 1, "--parts", *parts)


def test_the_benchmark_of_weights_and_copies(run, toy_corpus):
    pytest.importorskip("imblearn")
    assert "every row twice | +0.0 |" in benchmark(run, "hard")


def test_accuracy_benchmark(run, toy_corpus, tmp_path):
    page = benchmark(run, "counts", "texts")
    assert float(re.search(r"mean \| \*\*([\d.]+)", page)[1]) > 80
    assert float(re.search(r"TraitNaiveBayesCV \| \*\*([\d.]+)", page)[1]) > 80
    assert (tmp_path / "reliability.png").exists()


def test_forecast_benchmark(run, tmp_path):
    (tmp_path / "traits").mkdir()
    save_npz(tmp_path / "traits/toy.npz", corpus(400, 5000)[0])
    page = run("benchmarks/forecasts.py", ".", "--shuffles", 1, "--times", 1)
    assert float(re.search(r"Forecaster` \| ([\d.]+)%", page)[1]) < 20


def test_speed_benchmark_reports_every_model(newsgroups, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "examples/benchmarks")
    import speed

    monkeypatch.setattr("_texts.FastText.available", False)

    report = speed.against_peers(newsgroups, repeats=1)
    assert all(name in report for name in [*speed.OURS, speed.PEER, speed.SVM])
    assert "TraitTextClassifier()" in speed.from_raw_text(newsgroups, repeats=1)
    assert "`20ng" in speed.fits_on_counts(newsgroups, repeats=1)


def test_labeling_benchmark():
    import labeling

    documents, y = texts(400, 3, contrast=0.6)
    trial = labeling.Trial(
        labeling.corpora.Split(documents[:200], y[:200], documents[200:], y[200:]), None
    )
    row = labeling.self_training(trial, labeling.starts(trial)["five a class"])
    assert row["self-trained"] > row["labels alone"] > 40
    for choose in trial.at_random, trial.suggested, trial.least_sure:
        assert [len(set(rows)) for rows in trial.rounds(choose, 2)] == [25, 50]


def test_the_benchmark_of_repeats(run, toy_corpus):
    assert float(re.search(r"mean \| \*\*([\d.]+)", benchmark(run, "repeats"))[1]) > 80


def test_the_benchmark_of_stages(run, newsgroups):
    page = run("benchmarks/ablate.py", ".", "--stages", "word weights", "--n-jobs", 1)
    assert re.search(r"word weights \| [+-]\d", page)
