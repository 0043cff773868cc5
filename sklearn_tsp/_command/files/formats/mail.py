"""Mail: a MIME message as its sender, its subject and its body, in the charsets that it names."""

import codecs
import email
import email.policy
import mailbox
import re
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from email.header import decode_header
from pathlib import Path
from typing import Any

from sklearn_tsp._command.files.source import plain_suffix
from sklearn_tsp._text.markup import html_as_text

_IS_MALFORMED = "{:,} message(s) are malformed, and may lack some of their text, such as {}."
_MAILBOX = re.compile(rb"From \S+ .*\d:\d\d.*\n[!-9;-~]+:")  # A sender and a time, then a header.
_HEADER_BLOCK = re.compile(rb"(?:From .*\n)?(?:[!-9;-~]+:.*\n(?:[ \t].*\n)*)+")
_MIME = re.compile(rb"(?im)^(mime-version|content-transfer-encoding|content-type):")
_SENDER = re.compile(rb"(?im)^(from|subject):")
_USENET = re.compile(rb"(?im)^(newsgroups|lines|nntp-posting-host):")
# Mail programs write a wider charset than they name, as the WHATWG's Encoding Standard records.
_WIDER = {
    "cp1252": "iso-8859-1 iso8859-1 latin1 latin-1",
    "cp1254": "iso-8859-9",
    "cp874": "windows-874 tis-620 iso-8859-11",
    "iso8859_8": "iso-8859-8-i iso-8859-8-e",
    "gb18030": "gb2312 gbk x-gbk gb_2312-80",
    "big5hkscs": "big5",
    "cp932": "shift_jis shift-jis sjis x-sjis windows-31j",
    "cp949": "ks_c_5601-1987 euc-kr",
    "iso2022_jp_ext": "iso-2022-jp",
}
_AS_MAIL_MEANS = {name: codec for codec, names in _WIDER.items() for name in names.split()}


def is_mail(content: bytes, path: Path) -> bool:
    """Tell a MIME message from a plain text. A Usenet post is read whole, as a plain text is."""
    found = _HEADER_BLOCK.match(content[: 2**16].removeprefix(codecs.BOM_UTF8))
    if found is None or plain_suffix(path) == ".eml":
        return found is not None
    is_mime = _MIME.search(found[0]) and _SENDER.search(found[0])
    return bool(is_mime) and not _USENET.search(found[0])


def is_mailbox(head: bytes, path: Path) -> bool:
    """Tell a file in the format mbox, which often has no suffix."""
    return plain_suffix(path) != ".eml" and bool(_MAILBOX.match(head))


def messages_in(path: str) -> Iterator[bytes]:
    """Yield the messages of a mailbox.

    `mailbox` starts one at every line that begins with "From ". Not all programs escape such a
    line in a body, so a piece that does not start as a message does stays with the one before it.
    """
    message = b""
    with closing(mailbox.mbox(path, create=False)) as box:
        for key in box.iterkeys():
            piece = box.get_bytes(key, from_=True)
            if message and _MAILBOX.match(piece):
                yield message
                message = b""
            message += piece + b"\n"
    yield message


def read_message(content: bytes, guess: Callable[[bytes], str]) -> tuple[str, str | None]:
    """Return a message's text, without attachments, and the fault to report if it is malformed.

    `guess` decodes the parts that name no charset.
    """
    content = content.removeprefix(codecs.BOM_UTF8)
    try:
        message: Any = email.message_from_bytes(content, policy=email.policy.default)
        text = "\n".join(_with_headers(message, guess))
        headers = (part["content-type"] for part in message.walk() if "content-type" in part)
        has_defects = any(each.defects for each in (*message.walk(), *headers))
    except Exception:  # On a malformed header, the library raises errors of many types.
        return "", _IS_MALFORMED
    return text, _IS_MALFORMED if has_defects else None


def _with_headers(message: Any, guess: Callable[[bytes], str]) -> list[str]:
    """Return the sender, the subject and the texts of the body.

    The headers are taken raw, since the library would decode them by the narrower charsets.
    """
    raw = {name.lower(): value for name, value in message.raw_items()}
    lines = []
    for field in (raw[name] for name in ("from", "subject") if name in raw):
        # If any word is encoded, `decode_header` gives the plain ones as bytes too, with escapes.
        words = decode_header(guess(field.encode("ascii", "surrogateescape")))
        texts = (_decoded(word, charset or "raw-unicode-escape", guess) for word, charset in words)
        lines.append(" ".join("".join(texts).split()))
    return lines + _texts_of(message, guess)


def _texts_of(part: Any, guess: Callable[[bytes], str]) -> list[str]:
    """Return every text of a body, with those of any message that it forwards inline."""
    if part.is_attachment():
        return []
    if part.get_content_type() in ("text/plain", "text/html"):
        text = _decoded(part.get_payload(decode=True), part.get_content_charset("ascii"), guess)
        text = html_as_text(text) if part.get_content_subtype() == "html" else text
        return [text] if text.strip() else []
    if part.get_content_type() == "message/rfc822":
        return _with_headers(part.get_content(), guess)
    texts = [_texts_of(inner, guess) for inner in part.iter_parts()]
    if part.get_content_subtype() == "alternative":
        # The last is the one that the sender prefers. The first may only say "please enable HTML".
        return next(filter(None, reversed(texts)), [])
    return [text for of_part in texts for text in of_part]


def _decoded(content: bytes | str, charset: str, guess: Callable[[bytes], str]) -> str:
    """Decode by the charset that is declared. ASCII is only a default, so it declares nothing."""
    if isinstance(content, str):
        return content
    name = charset.lower().partition("*")[0]  # A language may follow the star.
    with suppress(LookupError):
        if (codec := codecs.lookup(_AS_MAIL_MEANS.get(name, name)).name) != "ascii":
            return content.decode(codec, "replace")
    return guess(content)
