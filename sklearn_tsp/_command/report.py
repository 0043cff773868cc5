"""Print what `scoring.score` has found."""

import math
from collections import Counter
from typing import Any

from sklearn_tsp._command.files.notes import excerpt, note
from sklearn_tsp._command.terminal import print_json, print_table
from sklearn_tsp._utils.messages import printable

MAX_NAME, _MAX_TEXT = 32, 50
_MAX_TINY_CLASSES, _MAX_CLASSES = 20, 200  # More are not read in a table.


def show_report(result: dict[str, Any], title: str, *, as_json: bool) -> None:
    """Print the result, and warn of what the user must not miss."""
    alike = result.get("rows_like_these", {})
    if as_json:
        print_json(result)
    else:
        print(printable(title))
        leading = alike if alike.get("leads") else result
        _print_overall(leading)
        if alike:
            _print_other_figure(result, alike)
        _print_classes(leading)
        _print_findings(result | leading, [row["label"] for row in result["classes"]])
    if unseen := result["unseen_labels"]:
        note(
            f"Warning: the model never saw {len(unseen):,} of the labels, which count as mistakes: "
            f"{unseen[:20]}. To predict them, train on texts that have them."
        )
    baseline = result["baseline_micro_f1" if "micro_f1" in result else "baseline_accuracy"]
    if baseline == 1 or result["beats_baseline"]:
        return
    if alike.get("beats_baseline"):
        note(
            "The model knows the texts that it has seen, but on new ones it is no better than "
            "always guessing the commonest class. Review the rows that get a low probability."
        )
    elif "auroc" in result:
        note(
            "The model seldom picks a rare class, but ranks well, with an AUROC of "
            f"{result['auroc']:.0%}. To find that class, sort by its probability in predict --top."
        )
    else:
        note(
            "Warning: the model may be no better than always guessing the commonest class. "
            "Check that --text-column and --label-column are the right ones, or add texts."
        )


def show_estimate(result: dict[str, Any], *, as_json: bool) -> None:
    """Print a report that has no measure of the accuracy."""
    if as_json:
        print_json(result)
        return
    if result["estimated_accuracy"] is not None:
        n_texts = result["n_unlabelled"]
        print(f"On the {n_texts:,} unlabelled texts, by the model's own probabilities")
        print(f"  Estimated accuracy: roughly {result['estimated_accuracy']:.0%}")
    print("To measure the accuracy, label some other rows at random, and run sklearn-tsp test.")
    labels = [name for row in result["doubtful"] for name in row["labels"] + row["predicted"]]
    _print_findings(result, labels)


def print_rows(title: str, rows: list[dict], columns: dict, align: str, limit: int = 10) -> None:
    """Print where each row is, and its text. Between those go `columns`, as cells by heading."""
    place = "file" if rows and "file" in rows[0] else "row"
    cells = zip(rows, *columns.values(), strict=True)
    lines = [[str(row[place]), *rest, excerpt(row["text"], _MAX_TEXT)] for row, *rest in cells]
    print_table(title, [place, *columns, "text"], lines, f">{align}<", limit)


def _print_overall(result: dict[str, Any]) -> None:
    accuracy = f"{result['accuracy']:.1%}"
    if bounds := result.get("accuracy_interval"):
        accuracy += f" ({bounds[0]:.1%} to {bounds[1]:.1%}, at 95% confidence)"
    if "micro_f1" in result:
        print(f"  Micro F1, of all labels pooled:    {result['micro_f1']:.1%}")
        print(f"  Always guessing the commonest:     {result['baseline_micro_f1']:.1%}")
        print(f"  Macro F1, the mean of the labels': {result['macro_f1']:.1%}")
        print(f"  Texts with every label right:      {accuracy}")
    else:
        name, baseline = excerpt(result["commonest_class"], MAX_NAME), result["baseline_accuracy"]
        print(f"  Accuracy: {accuracy}")
        print(f"  Always guessing the commonest class, {name}: {baseline:.1%}")
        print(f"  Macro F1, the mean of the labels': {result['macro_f1']:.1%}")


def _print_other_figure(result: dict[str, Any], alike: dict[str, Any]) -> None:
    """Where rows repeat, say what the figures above are for, and give that for the other case."""
    name, key = ("Micro F1", "micro_f1") if "micro_f1" in alike else ("Accuracy", "accuracy")
    if alike["leads"]:
        print("  These figures are for rows like these, most of which repeat a text that the model")
        print(f"  remembers. {name} on texts that it has never seen: {result[key]:.1%}")
    else:
        print(f"  Those figures are for new texts. {name} on rows like these, of which many")
        print(f"  repeat a text that the model remembers: {alike[key]:.1%}")


def _print_classes(result: dict[str, Any]) -> None:
    """Print each label's figures, and the pairs that are most often confused."""
    classes = result["classes"]
    if len(classes) > _MAX_CLASSES:  # Only the commonest are shown.
        classes = sorted(classes, key=lambda row: -row["n_texts"])
    labels = [row["label"] for row in classes]
    short, rows = _short_names(labels, 2 * MAX_NAME), []
    for row in classes:
        figures = _percent(row["precision"]), _percent(row["recall"])
        rows.append([short[row["label"]], f"{row['n_texts']:,}", *figures])
    print_table("Each label", ["label", "texts", "precision", "recall"], rows, "<>>>", _MAX_CLASSES)

    short, pairs = _short_names(labels, MAX_NAME), result["confusions"]
    rows = [[short[row["label"]], short[row["predicted"]], f"{row['n_texts']:,}"] for row in pairs]
    print_table("Most confused", ["label", "taken for", "texts"], rows, "<<>")


def _print_findings(result: dict[str, Any], labels: list[str]) -> None:
    """Print what the user may want to correct in the file, and how much each column counts."""
    short, doubts = _short_names(labels, MAX_NAME), result["doubtful"]
    columns = {
        "label": [_names(row["labels"], short) for row in doubts],
        "probability": [_percent(row["probability"]) for row in doubts],
        "predicted": [_names(row["predicted"], short) for row in doubts],
    }
    print_rows("Most doubtful labels", doubts, columns, "<><")

    title = "Labels with too few texts to learn: add examples, or merge or correct them"
    rows = [[excerpt(label, 2 * MAX_NAME)] for label in result["tiny_classes"]]
    print_table(title, ["label"], rows, "<", _MAX_TINY_CLASSES)

    if result.get("n_repeats"):
        _print_repeats(result)

    shares = result.get("column_shares", [])
    rows = [[excerpt(str(row["column"]), MAX_NAME), f"{row['share']:.0%}"] for row in shares]
    print_table("How much each column counts", ["column", "share"], rows, "<>")


def _print_repeats(result: dict[str, Any]) -> None:
    print(
        f"\n{result['n_repeats']:,} row(s) repeat an earlier text, and {result['n_disputed']:,} "
        "have a text whose label is disputed"
    )
    votes = [vote for dispute in result["disputed"] for vote in dispute["votes"]]
    short, rows = _short_names([label for vote in votes for label in vote["labels"]], MAX_NAME), []
    for dispute in result["disputed"]:
        tally = [f"{_names(v['labels'], short)} ({v['n_rows']:,})" for v in dispute["votes"]]
        text = excerpt(dispute["text"], _MAX_TEXT)
        rows.append([f"{dispute['n_rows']:,}", excerpt("; ".join(tally), 2 * MAX_NAME), text])
    print_table("Most disputed texts", ["rows", "labels", "text"], rows, "><<")


def _short_names(labels: list[str], width: int) -> dict[str, str]:
    """Cut long labels at their ends or, where they start alike as URIs do, at their starts."""
    short = {label: excerpt(label, width) for label in labels}
    for shorten in lambda label: printable(f"…{label[1 - width :]}"), printable:
        n_uses = Counter(short.values())
        alike = [label for label in short if n_uses[short[label]] > 1 and len(label) > width]
        short |= {label: shorten(label) for label in alike}
    return short


def _names(labels: list[str], short: dict[str, str]) -> str:
    shown = ", ".join(short[label] for label in labels)
    return (excerpt(shown, 2 * MAX_NAME) if len(labels) > 1 else shown) or "(none)"


def _percent(fraction: float) -> str:
    return "-" if math.isnan(fraction) else f"{fraction:.1%}"
