"""Read HTML as the text that it shows. This is part of the rules of reading, from format 4.

No pattern here looks past the next "<", and no search for an end is made twice, so the time is in
step with a text's length even if its tags and comments never close.
"""

import re
from html import unescape
from html.entities import html5

import numpy as np

from sklearn_tsp._utils.arrays import Array

# These can lie inside a word. Any other tag separates the words on either side.
_INLINE = """a abbr b bdi big cite code del em font i ins mark s small span strike strong sub sup tt
u wbr"""
_OTHERS = """address article aside blockquote body br button caption center col colgroup dd details
div dl dt fieldset figcaption figure footer form h1 h2 h3 h4 h5 h6 head header hr html iframe img
input kbd label legend li link main meta nav noscript ol option p picture pre q samp script section
select source style summary svg table tbody td textarea tfoot th thead time title tr ul var video"""
_INLINE_TAGS = frozenset(_INLINE.split())
_KNOWN_TAGS = _INLINE_TAGS | frozenset(_OTHERS.split())
_LONE_TAGS = frozenset(["br", "BR", "hr", "HR", "p", "li", "div", "html", "HTML", "body"])

_TAG = re.compile(
    r"<(?P<closes>/?)(?P<name>[A-Za-z][A-Za-z0-9]{0,30}(?:[:-][A-Za-z0-9-]{1,30})?)"
    r"""(?P<rest>/|\s[^<>"']*(?:(?:"[^"<]*"|'[^'<]*')[^<>"']*)*|\s[^<>]*)?>"""
)
_DECLARATION = re.compile(r"<(?:!doctype\s|\?xml|!\[(?:end)?if)[^<>]*>", re.IGNORECASE)
_HIDDEN = re.compile(r"<(?:!--|(script|style)(?:\s[^<>]*)?>)", re.IGNORECASE | re.ASCII)
_ENDS = {
    None: re.compile("-->"),
    "script": re.compile(r"</script\s{0,9}>", re.IGNORECASE),
    "style": re.compile(r"</style\s{0,9}>", re.IGNORECASE),
}
_ENTITY = re.compile(r"&(?:#[0-9]{1,7}|#[xX][0-9a-fA-F]{1,6}|([A-Za-z][A-Za-z0-9]{1,30}));")


def shown_texts(texts: Array) -> Array:
    """Return what a browser would show of each text. One with no markup stays as it is."""
    shown = [_shown(text) if "<" in text or "&" in text else text for text in texts.tolist()]
    return np.array(shown, dtype=object)


def html_as_text(text: str) -> str:
    """Return what a text that is known to be HTML shows."""
    return _without_tags(_without_hidden_parts(text))


def _without_tags(visible: str) -> str:
    return _decoded(_TAG.sub(_what_a_tag_shows, _DECLARATION.sub("", visible)))


def _shown(text: str) -> str:
    visible = _without_hidden_parts(text)
    if len(visible) < len(text) or any(map(_shows_html, _TAG.finditer(visible))):
        text = _without_tags(visible)
    # Plain texts often have entities too, and must read alike when they are sent on as HTML.
    return _decoded(text)


def _without_hidden_parts(text: str) -> str:
    """Drop the comments, scripts and styles. One that never ends is taken for text."""
    parts, position, endless = [], 0, set()
    for start in _HIDDEN.finditer(text):
        kind = start[1] and start[1].lower()
        if start.start() < position or kind in endless:
            continue
        if end := _ENDS[kind].search(text, start.end()):
            parts.append(text[position : start.start()])
            position = end.end()
        else:
            endless.add(kind)
    return "".join([*parts, text[position:]])


def _shows_html(tag: re.Match) -> bool:
    """Tell whether a tag proves its text to be HTML, as `List<B>` and `a <b and c> d` do not."""
    if tag["name"].lower() not in _KNOWN_TAGS:
        return False
    return _is_plainly_a_tag(tag) or (tag["name"] in _LONE_TAGS and not tag["rest"])


def _is_plainly_a_tag(tag: re.Match) -> bool:
    rest = tag["rest"] or ""
    return bool(tag["closes"]) or "=" in rest or rest.strip() == "/"


def _what_a_tag_shows(tag: re.Match) -> str:
    name = tag["name"].lower()
    if name in _INLINE_TAGS:
        return ""
    is_markup = name in _KNOWN_TAGS or ":" in name or _is_plainly_a_tag(tag)
    return "\n" if is_markup else tag[0]


def _decoded(text: str) -> str:
    def decode(entity: re.Match) -> str:
        is_unknown = entity[1] is not None and f"{entity[1]};" not in html5
        return entity[0] if is_unknown else unescape(entity[0])

    return _ENTITY.sub(decode, text)
