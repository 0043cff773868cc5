"""Files as other tools write them are read as those tools mean them, or refused by their cause."""

import base64
import json
from pathlib import Path

import joblib
import numpy as np
import pytest
from file_support import advice, write
from support import texts

from sklearn_tsp import TraitTextClassifier

TEXTS, CODES = texts(36, 3)
CLASSES = ["c0", "c1", "c2"]
PAIRS = [(text, CLASSES[code]) for text, code in zip(TEXTS, CODES, strict=True)]


@pytest.fixture
def train(command):
    def train(*arguments):
        command("train", *arguments, "-o", "model")
        return joblib.load("model")

    return train


@pytest.fixture
def refusal(command):
    return lambda *words: command("train", *words, "-o", "model", fails=True).err.splitlines()[-1]


@pytest.fixture
def read_mail(command):
    def read(content):
        joblib.dump(TraitTextClassifier().fit(TEXTS, CODES), "model")
        path = write(Path("a.eml"), b"From: ann@example.org\nMIME-Version: 1.0\n" + content)
        return json.loads(command("predict", "model", path, "--json").out)["text"]

    return read


def json_lines(records):
    return write(Path("a.jsonl"), "\n".join(map(json.dumps, records)).encode())


def tasks(kind):
    def task(text, label):
        value = {kind: [label] if kind == "choices" else [[label]]}
        answer = {"from_name": "queue", "to_name": "text", "type": kind, "value": value}
        return {"data": {"text": text}, "annotations": [{"result": [answer]}]}

    return write(Path("a.json"), json.dumps([task(*pair) for pair in PAIRS]).encode())


def test_doccanos_unlabelled_rows_are_skipped(train):
    records = [
        {"id": n, "text": text, "label": [label][: n < 20], "Comments": []}
        for n, (text, label) in enumerate(PAIRS)
    ]
    assert train(json_lines(records)).class_count_.sum() == 20


def test_prodigys_choices_and_verdicts_both_count(train):
    options = [{"id": name, "text": name} for name in CLASSES]
    choices = [{"text": t, "options": options, "accept": [c], "answer": "accept"} for t, c in PAIRS]
    verdicts = [{"text": t, "label": c, "answer": "accept"} for t, c in PAIRS]
    model = train(json_lines(choices[:15] + verdicts[15:]))
    assert model.class_count_.tolist() == np.bincount(CODES).tolist()


def test_label_studios_question_has_its_name_and_a_taxonomy_is_refused(train, refusal):
    assert train(tasks("choices"), "--label-column", "queue").classes_.tolist() == CLASSES
    assert "taxonomy" in refusal(tasks("taxonomy")).lower()


def test_every_text_part_of_a_mail_is_read(read_mail):
    parts = ("text/html", "<b>first</b>"), ("image/gif", "GIF"), ("text/plain", "second")
    body = "".join(f"--x\nContent-Type: {kind}\n\n{text}\n" for kind, text in parts)
    text = read_mail(f"Content-Type: multipart/mixed; boundary=x\n\n{body}--x--\n".encode())
    assert text.split()[-2:] == ["first", "second"]


@pytest.mark.parametrize(
    ("declared", "meant", "text"),
    [("iso-8859-1", "cp1252", "“€9”"), ("gb2312", "gbk", "發票"), ("shift_jis", "cp932", "②です")],
)
def test_a_charset_stands_for_its_superset_in_the_subject_and_the_body(
    read_mail, declared, meant, text
):
    encoded = base64.b64encode(text.encode(meant)).decode()
    mail = (
        f"Subject: =?{declared}?B?{encoded}?=\nContent-Type: text/plain; charset={declared}\n"
        f"Content-Transfer-Encoding: base64\n\n{encoded}\n"
    )
    assert read_mail(mail.encode()).count(text) == 2


def test_partitions_of_parquet_keep_their_zeros_beside_nanoseconds(train):
    pa, pq = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
    names = ["007", "07", "7"]
    times = pa.array([10**18 + 1] * len(TEXTS), pa.timestamp("ns"))
    table = pa.table({"text": TEXTS, "label": [names[code] for code in CODES], "at": times})
    pq.write_to_dataset(table, "parts", partition_cols=["label"])
    assert train("parts").classes_.tolist() == names


def test_windows_1252_with_a_byte_that_it_lacks(train):
    rows = "".join(f"it’s {text},{label}\n" for text, label in PAIRS).encode("cp1252")
    path = write(Path("a.csv"), b"text,label\n\x8d" + rows)
    assert train(path, "--encoding", "cp1252").class_count_.sum() == len(PAIRS)


def test_minus_one_is_no_class_of_self_training(train):
    path = write(
        Path("a.csv"), [["text", "label"], *zip(TEXTS, [*CODES[:18], *[-1] * 18], strict=True)]
    )
    assert list(map(str, train(path, "--self-train").classes_)) == ["0", "1", "2"]


def test_rows_that_are_marked_test_are_the_split_by_themselves(command):
    rows = [(*pair, "test" * (n < 9)) for n, pair in enumerate(PAIRS)]
    path = write(Path("a.csv"), [["text", "label", "split"], *rows])
    assert json.loads(command("train", path, "--json", "-o", "m").out)["evaluation"] == "split"


def test_tags_in_angle_brackets_are_read_by_the_advised_separator(train, refusal):
    rows = [(text, f"<{label}>" + "<late>" * (n % 2)) for n, (text, label) in enumerate(PAIRS)]
    path = write(Path("a.csv"), [["text", "tags"], *rows])
    option = advice(refusal(path), "--label-separator")[:2]
    assert train(path, *option).classes_.tolist() == [*CLASSES, "late"]


def test_quotes_that_cmd_exe_leaves_in_an_option_are_dropped(train):
    rows = [(text, label + ";late" * (n % 2)) for n, (text, label) in enumerate(PAIRS)]
    path = write(Path("a.csv"), [["text", "label"], *rows])
    assert train(path, "--label-separator", "';'").classes_.tolist() == [*CLASSES, "late"]


@pytest.mark.parametrize(
    ("start", "cause"),
    [
        ("TY  - BOOK\nTI  - Ferns\nER  - \n", "RIS"),
        ("text\tlabel\nstring\td\nmeta\tclass\n", "Orange"),
    ],
)
def test_a_format_that_would_be_misread_is_named(refusal, start, cause):
    content = start + "\n".join(map("\t".join, PAIRS))
    assert cause in refusal(write(Path("a.tab"), content.encode()))


def test_a_rare_class_is_reported_by_its_ranking(command):
    many, codes = texts(900, 2, contrast=0.5)
    labels = np.where((codes == 1) & (np.arange(900) % 9 == 0), "rare", "usual")
    path = write(Path("a.csv"), [["text", "label"], *zip(many, labels, strict=True)])
    done = command("train", path, "--json", "-o", "m")
    assert json.loads(done.out)["auroc"] > 0.65
    assert "right ones" not in done.err


def test_long_labels_stay_distinct_in_the_report(command):
    stem = "https://example.org/" + "vocabulary/" * 8
    path = write(Path("a.csv"), [["text", "label"], *((t, stem + c) for t, c in PAIRS)])
    table = command("train", path, "-o", "m").out.split("Each label")[1].splitlines()[2:5]
    assert sorted(line.split()[0][-2:] for line in table) == CLASSES
