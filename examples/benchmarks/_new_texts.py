"""The accuracy benchmark on form letters, wrapped texts, numbers, and answers to automate."""

from html import escape
from pathlib import Path

import numpy as np
from sklearn.svm import LinearSVC

from _report import corpora, mean_table, progress, table
from _texts import same_ngrams
from sklearn_tsp import TraitTextClassifier

# The corpus of the openings, their number, and the corpus of the messages.
FORMS = {
    "imdb": [(200, None), (50, None)],
    "imdb + banking77": [(100, "banking77")],
    "ohsumed + hwu64": [(200, "hwu64")],
}
SURE_TASKS = (
    *("banking77", "hwu64", "atis", "mr", "tweet_emotion", "sst5", "ohsumed", "r52", "20ng_body"),
    *("thucnews_titles_20k", "dair_emotion", "surnames"),
)
FORM_LETTERS = """\
## Form letters

Each of 1,000 training and 500 test letters has one of 50 to 200 openings of 40 words, an order
number and a message. The message is a status word, which is the label, or a text from a corpus's
ten commonest classes. `LinearSVC` has TF-IDF of our n-grams.

{}"""
WRAPPED_TASKS = "banking77", "hwu64", "sms_spam", "tweet_emotion"
WRAPPED = """\
## Marks, hidden HTML and numbers

Tasks are cut to 3,000 training and 1,500 test texts. Noise is added to the test texts alone: 40
dashes, six dots, or HTML that hides another text. For the last two columns, training gets two more
classes, of 40 five-digit and 40 ten-digit numbers. Of 200 new numbers, all should be classified by
their length, and none should have a novelty over 0.95.

{}"""
SUREST = """\
## The surest answers

The table pools {n_tasks} tasks, each cut to 6,000 training and 3,000 test texts.
The *implied* errors are the number that the probabilities predict. The mean log loss is {loss:.3f}.

{table}"""


def run_forms(task: str, folder: Path) -> dict[str, dict[str, float]]:
    """Return a row for each kind of letter."""
    texts, rows = corpora.load_task(task.split(" + ")[0], folder).X_train, {}
    for n_openings, messages_from in FORMS[task]:
        rng = np.random.default_rng(0)
        openings = [" ".join(texts[row].split()[:40]) for row in rng.choice(len(texts), n_openings)]
        messages = labels = rng.choice(["paid", "late", "void"], 1500)
        if messages_from:
            source = corpora.load_task(messages_from, folder)
            names, sizes = np.unique(source.y_train, return_counts=True)
            common = np.flatnonzero(np.isin(source.y_train, names[np.argsort(-sizes)[:10]]))
            chosen = rng.permutation(common)[:1500]
            messages, labels = [source.X_train[row] for row in chosen], source.y_train[chosen]
        letters = [f"{rng.choice(openings)} order {rng.integers(10**6)} {own}" for own in messages]
        data = corpora.Split(letters[:1000], labels[:1000], letters[1000:], labels[1000:])
        model, vectors = TraitTextClassifier().fit(*data[:2]), same_ngrams(data)
        rows[f"{messages_from or 'a status'}, {n_openings} openings"] = {
            "`TraitTextClassifier`": 100 * model.score(*data[2:]),
            "`loo_accuracy_`": 100 * model.loo_accuracy_,
            "`LinearSVC`": 100 * LinearSVC(random_state=0).fit(*vectors[:2]).score(*vectors[2:]),
        }
    progress(f"{task}: form letters")
    return rows


def report_forms(runs: dict[str, dict[str, dict[str, float]]]) -> str:
    """Return the section of the page."""
    return FORM_LETTERS.format(
        mean_table({k: row for own in runs.values() for k, row in own.items()})
    )


def run_wrapped(task: str, folder: Path) -> dict[str, float]:
    """Return a row of the table on marks, hidden HTML and numbers."""
    texts, labels, test, truth = corpora.cut(corpora.load_task(task, folder), 3000, 1500)
    model, rng = TraitTextClassifier().fit(texts, labels), np.random.default_rng(0)
    page = '<div style="display:none">{}</div><p>{}</p>'
    forms = {
        "plain": test,
        "dashes": [f"{text}\n{'-' * 40}" for text in test],
        "dots": [f"{text}......" for text in test],
        "hidden HTML": [
            page.format(escape(texts[rng.integers(len(texts))]), escape(text)) for text in test
        ],
    }
    row = {name: 100 * model.score(new, truth) for name, new in forms.items()}

    lengths = [5, 10] * 140
    numbers = [str(rng.integers(10 ** (length - 1), 10**length)) for length in lengths]
    kinds = [f"{length} digits" for length in lengths]
    model.fit([*texts, *numbers[:80]], [*map(str, labels), *kinds[:80]])
    row["numbers"] = 100 * model.score(numbers[80:], kinds[80:])
    row["numbers called novel"] = 100 * np.mean(model.predict_novelty(numbers[80:]) > 0.95)
    progress(f"{task}: marks, hidden HTML and numbers")
    return row


def report_wrapped(runs: dict[str, dict[str, float]]) -> str:
    """Return the section of the page."""
    return WRAPPED.format(mean_table(runs))


def run_surest(task: str, folder: Path) -> tuple[np.ndarray, np.ndarray, float]:
    """Return each answer's probability, whether it is wrong, and the log loss."""
    data = corpora.cut(corpora.load_task(task, folder), 6000, 3000)
    model = TraitTextClassifier().fit(data.X_train, data.y_train)
    proba = model.predict_proba(data.X_test)
    loss = -np.log(proba[model.classes_ == data.y_test[:, None]]).mean()
    progress(f"{task}: surest answers")
    return proba.max(axis=1), model.classes_[proba.argmax(axis=1)] != data.y_test, loss


def report_surest(runs: dict[str, tuple[np.ndarray, np.ndarray, float]]) -> str:
    """Return the section of the page."""
    tops, errors, losses = zip(*runs.values(), strict=True)
    top, is_wrong, rows = np.concatenate(tops), np.concatenate(errors), []
    for level in 0.9, 0.99, 0.999:
        is_sure = top > level
        implied = f"{(1 - top[is_sure]).sum():.1f}"
        rows.append([f"over {level}", f"{is_sure.sum():,}", is_wrong[is_sure].sum(), implied])
    cells = table(["probability", "answers", "errors", "implied errors"], rows)
    return SUREST.format(n_tasks=len(runs), loss=np.mean(losses), table=cells)
