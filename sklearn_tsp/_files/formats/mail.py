"""Mail: a MIME message as its sender, its subject and its body, in their own charsets."""

import codecs
import email
import email.policy
import re
from html.parser import HTMLParser
from pathlib import Path
from typing import Any

from sklearn_tsp._files.encodings import decode
from sklearn_tsp._files.source import plain_suffix

_HEADER_BLOCK = re.compile(rb"(?:From .*\n)?(?:[!-9;-~]+:.*\n(?:[ \t].*\n)*)+")
_MIME = re.compile(
    rb"^(mime-version|content-transfer-encoding|content-type):", re.IGNORECASE | re.MULTILINE
)
_SENDER = re.compile(rb"^(from|subject):", re.IGNORECASE | re.MULTILINE)
_USENET = re.compile(rb"^(newsgroups|lines|nntp-posting-host):", re.IGNORECASE | re.MULTILINE)


def is_mail(content: bytes, path: Path) -> bool:
    """Tell a MIME message from a plain text. A Usenet post is read whole, as a plain text is."""
    headers = _HEADER_BLOCK.match(content[: 2**16].removeprefix(codecs.BOM_UTF8))
    if headers is None or plain_suffix(path) == ".eml":
        return headers is not None
    return bool(
        _MIME.search(headers[0]) and _SENDER.search(headers[0]) and not _USENET.search(headers[0])
    )


def read_message(content: bytes, encoding: str | None, path: Path) -> str:
    """Return a message's text, without its attachments. `encoding` is for parts that name none."""
    content = content.removeprefix(codecs.BOM_UTF8)
    message: Any = email.message_from_bytes(content, policy=email.policy.default)
    # This policy's own parsing of addresses fails on malformed ones, so each is read as text.
    raw = {name.lower(): value for name, value in message.raw_items()}
    fields = [" ".join(raw[name].split()) for name in ("from", "subject") if name in raw]
    lines = [str(email.policy.default.header_factory("subject", field)) for field in fields]
    body = message.get_body(("plain", "html"))
    if body is None:
        return "\n".join(lines)
    text = _decoded(body, encoding, path)
    return "\n".join(
        [*lines, _without_tags(text) if body.get_content_subtype() == "html" else text]
    )


def _decoded(part: Any, encoding: str | None, path: Path) -> str:
    content = part.get_payload(decode=True)
    try:
        return content.decode(part.get_content_charset() or "ascii")
    except (LookupError, UnicodeError):  # It names no charset, or a wrong one.
        return decode(content, encoding, path)


class _TextOfHtml(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.parts: list[str] = []
        self._is_hidden = False

    def handle_starttag(self, tag: str, attrs: Any) -> None:
        self._is_hidden = tag in ("script", "style")

    def handle_endtag(self, tag: str) -> None:
        self._is_hidden = False

    def handle_data(self, data: str) -> None:
        if not self._is_hidden:
            self.parts.append(data)


def _without_tags(html: str) -> str:
    parser = _TextOfHtml()
    parser.feed(html)
    parser.close()
    return " ".join(parser.parts)
