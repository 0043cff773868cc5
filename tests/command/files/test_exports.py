"""Labels as the labelling tools export them, and mail."""

import argparse
import json
from email.message import EmailMessage

import pytest
from file_support import advice, write

from sklearn_tsp._command.files.texts.corpus import read_corpus
from sklearn_tsp._command.options import add_labelled_text_options

TEXTS = [f"this is message number {n}" for n in range(6)]
TAGS = [["a"], ["b"], ["a", "b"], ["a"], ["b"], ["a", "b"]]


@pytest.fixture
def read(tmp_path):
    def read(content, *arguments):
        parser = argparse.ArgumentParser()
        add_labelled_text_options(parser)
        corpus = read_corpus(write(tmp_path / "input", content), parser.parse_args(arguments))
        return [(document.text, document.labels) for document in corpus.documents]

    return read


def lines(records):
    return "\n".join(map(json.dumps, records)).encode()


def task(text, *annotations):
    return {"id": 1, "data": {"text": text}, "annotations": list(annotations), "predictions": []}


def annotation(tags, **more):
    return {
        "result": [{"from_name": "topic", "type": "choices", "value": {"choices": tags}}],
        **more,
    }


def choices(tags):
    return json.dumps({"choices": tags}) if tags[1:] else tags[0]


PAIRS = list(zip(TEXTS, TAGS, strict=True))
EXPORTS = {
    "Label Studio's tasks": json.dumps(
        [
            task(text, annotation(tags), annotation(["c"], was_cancelled=True))
            for text, tags in PAIRS
        ]
        + [task("nobody has seen this one")]
    ).encode(),
    "Label Studio's cells": [["text", "label"], *([text, choices(tags)] for text, tags in PAIRS)],
    "spaCy": lines(
        {"text": text, "cats": {t: float(t in tags) for t in "ab"}} for text, tags in PAIRS
    ),
    "Prodigy's verdicts": lines(
        {"text": text, "label": tag, "answer": "accept" if tag in tags else "reject"}
        for tag in "ab"
        for text, tags in PAIRS
    ),
    "Prodigy's choices": lines(
        [{"text": text, "accept": tags, "answer": "accept"} for text, tags in PAIRS]
        + [{"text": "a skipped message", "accept": ["a"], "answer": "ignore"}]
    ),
    "doccano": [["text", "label"], *([text, "#".join(tags)] for text, tags in PAIRS)],
}


@pytest.mark.parametrize("tool", EXPORTS)
def test_an_export_gives_its_labels(read, tool):
    assert read(EXPORTS[tool]) == PAIRS


def test_a_rejection_alone_is_no_label(read):
    records = [
        {"text": text, "label": "ab"[n % 2], "answer": "accept" if n < 4 else "reject"}
        for n, text in enumerate(TEXTS)
    ]
    assert read(lines(records)) == [(TEXTS[n], ["ab"[n % 2]]) for n in range(4)]


@pytest.mark.parametrize("labels", [["C#", "F#"], ["night train", "blood test"]])
def test_labels_that_only_look_special(read, labels):
    rows = [[text, labels[n % 2]] for n, text in enumerate(TEXTS)]
    assert read([["text", "label"], *rows]) == [(text, [label]) for text, label in rows]


def test_the_advice_keeps_the_label_na(read, capsys):
    table = [
        ["text", "label"],
        *([text, ["NA", "EU", "AF"][n % 3]] for n, text in enumerate(TEXTS)),
    ]
    assert len(read(table)) == 4
    remedy = advice(capsys.readouterr().err.splitlines()[0], "--keep-label")
    assert read(table, *remedy) == [(text, [label]) for text, label in table[1:]]


@pytest.mark.parametrize("transfer", ["base64", "quoted-printable", "8bit"])
@pytest.mark.parametrize(
    ("charset", "body"), [("koi8-r", "привет мир"), ("shift_jis", "こんにちは")]
)
def test_mail_is_read_in_its_own_charset(read, transfer, charset, body):
    message = EmailMessage()
    message["Subject"] = "Café"
    message.set_content(body, charset=charset, cte=transfer)
    message.add_attachment(b"\0\1", maintype="image", subtype="png")
    folder = {"a/1.eml": bytes(message), "b/1": bytes(message)}
    assert read(folder) == [(f"Café {body}", ["a"]), (f"Café {body}", ["b"])]


def test_a_plain_post_keeps_its_headers(read):
    post = b"From: me\nSubject: hi\nContent-Type: text/plain\nLines: 1\n\nhello"
    assert read({"a/1": post})[0][0] == " ".join(post.decode().split())
