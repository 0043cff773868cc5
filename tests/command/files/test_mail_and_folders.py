"""Messages, mailboxes and linked folders."""

import argparse
import gzip
import mailbox
from email.message import EmailMessage
from pathlib import Path

import pytest
from file_support import write

from sklearn_tsp._command.files.tables import open_table


@pytest.fixture
def read(tmp_path):
    def read(name, content=None):
        path = tmp_path / name if content is None else write(tmp_path / name, content)
        with open_table(path, argparse.Namespace(encoding=None, streams=True), []) as table:
            return dict(row.cells for row in list(table.rows)[1:])

    return read


def letter(subject, body):
    message = EmailMessage()
    message["Subject"] = subject
    message.set_content(body)
    return message


def test_a_mailbox_is_its_messages_alone_packed_or_in_a_folder(read, tmp_path):
    box = mailbox.mbox(tmp_path / "Inbox")
    for number in range(3):
        box.add(letter(f"Café {number}", "déjà vu"))
    box.close()
    content, texts = (tmp_path / "Inbox").read_bytes(), [f"Café {n}\ndéjà vu" for n in range(3)]
    for found in read("Inbox"), read("a.gz", gzip.compress(content)), read("all", {"b": content}):
        assert [text.strip() for text in found.values()] == texts
    assert list(read("Inbox")) == ["Inbox:1", "Inbox:2", "Inbox:3"]
    assert (tmp_path / "Inbox").read_bytes() == content


def test_an_unescaped_from_in_a_body_starts_no_message(read):
    content = (
        b"From a@example.org Mon Jan  1 10:00:00 2029\nSubject: hi\n\nSo.\n\nFrom now on, no.\n"
    )
    assert [text.split() for text in read("one", content).values()] == [
        ["hi", "So.", "From", "now", "on,", "no."]
    ]


def test_a_forward_is_read_inline_but_not_as_an_attachment(read):
    for disposition in "inline", "attachment":
        message = letter("Fwd", "see below")
        message.add_attachment(letter("help", "no toner"), disposition=disposition)
        assert ("toner" in read("a.eml", bytes(message))["a.eml"]) == (disposition == "inline")


@pytest.mark.parametrize(("html", "read_as"), [("<p>no toner</p>", "no toner"), ("<img>", "stub")])
def test_the_last_alternative_that_says_anything_is_read(read, html, read_as):
    message = letter("hi", "stub")
    message.add_alternative(html, subtype="html")
    assert read("a.eml", bytes(message))["a.eml"].split() == ["hi", *read_as.split()]


def test_one_odd_byte_does_not_overrule_a_declared_charset(read):
    content = b"Content-Type: text/plain; charset=utf-8\n\n" + "привет".encode() + b" \xff"
    assert read("a.eml", content) == {"a.eml": "привет \ufffd"}


def test_malformed_messages_are_counted_and_named(read, capsys):
    files = {
        "a.eml": b"Subject: one\nContent-Type: multipart/mixed; boundary=B\n\nbody",
        "b.eml": b"Subject: two\nContent-Type: text/plain charset=utf-8\n\nbody",
        "c.eml": bytes(letter("three", "body")),
    }
    assert list(read("mail", files)) == list(files)
    notes = capsys.readouterr().err
    assert "2 message(s) are malformed" in notes
    assert "a.eml" in notes


def test_links_are_followed_and_each_folder_is_read_once(read, tmp_path):
    write(tmp_path, {"texts/b/1": b"one", "archive/2": b"two", "unrelated/3": b"three"})
    links = {
        "texts/b/old": "archive",
        "texts/a": "texts/b",
        "archive/back": "texts",
        "texts/b/up": ".",
    }
    try:
        for link, target in links.items():
            Path(tmp_path, link).symlink_to(tmp_path / target, target_is_directory=True)
    except OSError:
        pytest.skip("needs symbolic links")
    assert read("texts") == {"b/1": "one", "b/old/2": "two"}


def test_the_files_of_one_code_page_get_one_note(read, capsys):
    text = "Курьер опоздал на два часа, и коробка была помята"
    files = {f"{n}.txt": text.encode("cp1251" if n else "utf-8-sig") for n in range(4)}
    assert set(read("texts", files).values()) == {text}
    assert capsys.readouterr().err.startswith("Read 3 file(s) as cp1251, such as 1.txt.")
