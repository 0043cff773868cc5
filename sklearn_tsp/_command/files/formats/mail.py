"""Mail: a MIME message as its sender, its subject and its body, in their own charsets."""

import codecs
import email
import email.policy
import re
from email.errors import HeaderParseError
from email.header import decode_header
from pathlib import Path
from typing import Any

from sklearn_tsp._command.files.encodings import decode, errors_of
from sklearn_tsp._command.files.source import plain_suffix
from sklearn_tsp._text.markup import html_as_text

_HEADER_BLOCK = re.compile(rb"(?:From .*\n)?(?:[!-9;-~]+:.*\n(?:[ \t].*\n)*)+")
_MIME = re.compile(
    rb"^(mime-version|content-transfer-encoding|content-type):", re.IGNORECASE | re.MULTILINE
)
_SENDER = re.compile(rb"^(from|subject):", re.IGNORECASE | re.MULTILINE)
_USENET = re.compile(rb"^(newsgroups|lines|nntp-posting-host):", re.IGNORECASE | re.MULTILINE)
_ENCODED_WORD = r"=\?[!->@-~]+\?[BbQq]\?[ ->@-~]*\?="
_ENCODED_WORDS = re.compile(f"{_ENCODED_WORD}(?: ?{_ENCODED_WORD})*")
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
    fields = [raw[name] for name in ("from", "subject") if name in raw]
    lines = [_read_header(field, encoding, path) for field in fields]
    return "\n".join([*lines, *_texts_of(message, encoding, path)])


def _read_header(field: str, encoding: str | None, path: Path) -> str:
    """Decode a header's encoded words, and any bytes that it has outside them."""
    field = decode(field.encode("ascii", "surrogateescape"), encoding, path)

    def read_words(words: re.Match) -> str:
        try:
            parts = decode_header(words[0])
        except HeaderParseError:
            return words[0]
        return "".join(_decoded(own, charset, encoding, path) for own, charset in parts)

    return _ENCODED_WORDS.sub(read_words, " ".join(field.split()))


def _texts_of(part: Any, encoding: str | None, path: Path) -> list[str]:
    """Return every text of a message's body. Of alternatives, the first that says anything."""
    if part.is_attachment():
        return []
    if part.get_content_type() in ("text/plain", "text/html"):
        text = _decoded(part.get_payload(decode=True), part.get_content_charset(), encoding, path)
        text = html_as_text(text) if part.get_content_subtype() == "html" else text
        return [text] if text.strip() else []
    if part.get_content_maintype() != "multipart" or not part.is_multipart():
        return []
    texts = [_texts_of(own, encoding, path) for own in part.get_payload()]
    if part.get_content_subtype() == "alternative":
        return next(filter(None, texts), [])
    return [text for own in texts for text in own]


def _decoded(content: bytes, charset: str | None, encoding: str | None, path: Path) -> str:
    name = (charset or "ascii").lower().partition("*")[0]
    name = _AS_MAIL_MEANS.get(name, name)
    if name == "iso2022_jp_ext":  # Microsoft's form has more signs, which Python does not know.
        return content.decode("iso2022_jp_ext", "replace")
    try:
        return content.decode(name, errors_of(name))
    except (LookupError, UnicodeError):  # It names no charset, or a wrong one.
        return decode(content, encoding, path)
