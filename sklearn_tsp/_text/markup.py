"""Read HTML as the text that a browser would show.

Tags and hidden elements wrap a message without being part of it. If they were counted, a model
would fail as soon as its texts came in another wrapper. selectolax parses HTML as browsers do, but
it takes any string for HTML, and would drop the tags of XML and much of `if i<a and m>3`. So this
module first decides whether a text is HTML, by the name of its first element.
"""

import re
from collections import Counter
from html import unescape
from html.entities import html5
from itertools import islice

import numpy as np
from selectolax.lexbor import LexborHTMLParser

from sklearn_tsp._utils.arrays import Array

# Inline tags can lie inside a word. Any other tag separates the words on either side.
_INLINE = """a abbr b bdi big cite code del em font i ins mark s small span strike strong sub sup tt
u wbr"""
# These have no end tag, or need none, so that any number of them can follow without nesting.
_UNNESTED = "area br col dd dt hr img input li link meta option p tbody td th tr wbr"
_SHAPES = "circle ellipse line path polygon polyline rect stop use"  # SVG's, which do not either.
_OTHERS = """address article aside blockquote body button caption center details div dl fieldset
figcaption figure footer form h1 h2 h3 h4 h5 h6 head header html iframe kbd label main nav noscript
ol picture pre q script section select style svg table template textarea tfoot thead ul video"""
_BLOCK_NAMES = frozenset(_OTHERS.split())
_HTML_NAMES = frozenset(f"{_INLINE} {_UNNESTED} {_OTHERS}".split())

# A name with a colon or a hyphen, as in <o:p>, is as usual in HTML as in XML, and so is <title>.
# Neither decides anything, so this pattern skips them.
_TAG = re.compile(r"(?ai)<(/?)(?!title)([a-z][a-z0-9]*)(?=[\s/>])")
# A tag that is HTML even if nothing closes it. Capitals after a word are a type, as in `Fn<P>`.
_LONE_TAG = re.compile(
    r"(?i:<[bh]r\s*/?>)|<(p|li|div|body)>|(?<!\w)(?i:<(p|li|div|body|html)>)"
    r"""|<\w+\s+[\w:-]+=(["']|[^<>=][^<>]*>)"""
)
# A "<" that no ">" closes, as in "x<y" or a tag that was cut off, would swallow the text after it.
_STRAY_BRACKET = re.compile(r"<(?=[A-Za-z][^<>=]*(?:<|$))")
_ANY_INLINE = "|".join(_INLINE.split())
_START_OF_INLINE_TAG = re.compile(rf"(?ai)<(/?)(?:{_ANY_INLINE})(?=[\s/>])")
_START_OF_BLOCK_TAG = re.compile(rf"(?ai)<(?=/?(?=[a-z])(?!(?:{_ANY_INLINE})[\s/>]))")
_HIDDEN_ELEMENTS = "title, script, style, iframe, noframes, [hidden]"
_STYLED = "[style*=display i], [style*=visibility i], [style*=opacity i], [style*=max-height i]"
_HIDING_STYLE = re.compile(
    r"(?<![\w-])(display\s*:\s*none|visibility\s*:\s*hidden|(opacity|max-height)\s*:\s*0(?![.\d]))"
)
# HTML with none of these hides nothing. Searching a short text's tree would double its time.
_HINTS_OF_HIDING = "<title", "<script", "<style", "frame", "hidden", "none", "opacity", "max-height"
# A plain text inside a few tags, as web forms and mail programs send one.
_WRAPPED_TEXT = re.compile(
    r'((?:<(?:html|body|div|p)(?: [a-z]+="[^"<>]*")*>){1,9})'
    r"([^<\0\r]*)(?:</(?:html|body|div|p)>)+\s*"
)
_ENTITY = re.compile(r"&(?:#[0-9]{1,7}|#[xX][0-9a-fA-F]{1,6}|([A-Za-z][A-Za-z0-9]{1,30}));")
_MAX_TAGS_TRIED = 100  # Each costs a search of the whole text for its end tag.
_MAX_TAGS_AS_WRITTEN = 1000  # See `html_as_text`.
_MAX_DEPTH = 5000  # The parser's time is quadratic in the depth of nesting.


def shown_texts(texts: Array) -> Array:
    """Return what a browser would show of each text. One with no markup stays as it is."""
    shown = [_shown(text) if "<" in text or "&" in text else text for text in texts.tolist()]
    return np.array(shown, dtype=object)


def html_as_text(html: str) -> str:
    """Return what a text that is known to be HTML shows."""
    lower_case = html.lower()
    if html.count("<") > _MAX_DEPTH:
        _check_depth(lower_case)
    if html.count("<") > _MAX_TAGS_AS_WRITTEN:
        # A browser opens each unclosed <font> or <b> again in every later paragraph, which would
        # take quadratic memory. A <span> ends with its paragraph.
        html = _START_OF_INLINE_TAG.sub(r"<\1span", html)
    tree = LexborHTMLParser(_START_OF_BLOCK_TAG.sub("\n<", _STRAY_BRACKET.sub("&lt;", html)))
    if _may_hide(lower_case):
        styles = ((element, element.attrs.sget("style")) for element in tree.css(_STYLED))
        by_style = [element for element, style in styles if _HIDING_STYLE.search(style.lower())]
        for element in tree.css(_HIDDEN_ELEMENTS) + by_style:
            if element.tag not in ("html", "body"):  # A page hides itself only until it has loaded.
                element.decompose(recursive=False)
    return tree.text()  # Of the body, without comments and templates.


def _shown(text: str) -> str:
    # Starting the parser takes longer than classifying a sentence in a batch does.
    if (wrapped := _WRAPPED_TEXT.fullmatch(text)) and not _may_hide(wrapped[1].lower()):
        text = unescape(wrapped[2]).strip() or text
    elif _is_html(text):
        # Where nothing shows, as with a lone picture, the markup is all that there is to judge by.
        text = html_as_text(text).strip() or text
    # Plain texts often have entities too, and must read alike when they are sent on as HTML.
    return _ENTITY.sub(_decode_entity, text)


def _may_hide(lower_case: str) -> bool:
    return any(hint in lower_case for hint in _HINTS_OF_HIDING)


def _is_html(text: str) -> bool:
    """Tell whether the first element of a text is one of HTML's. That of XML is its root.

    What only looks like a tag, as in `List<String>` or `a <b and c> d`, is never closed.
    """
    lower_case = text.lower()
    for tag in islice(_TAG.finditer(text), _MAX_TAGS_TRIED):
        name = tag[2].lower()
        is_lone_tag = name in _HTML_NAMES and _LONE_TAG.match(text, tag.start())
        if is_lone_tag or f"</{name}>" in lower_case:
            return name in _HTML_NAMES
    return False


def _check_depth(html: str) -> None:
    """Refuse lower-case HTML in which too many tags are open at once.

    Old pages leave a <font> or an <a> open in every line, item or cell. Those do not pile up, so
    the count of any tag that is not a block's starts again there.
    """
    blocks: Counter[str] = Counter()
    others: Counter[str] = Counter()
    unnested = set(f"{_UNNESTED} {_SHAPES}".split())
    for is_end, name in _TAG.findall(html):
        if name in unnested:
            others.clear()
            continue
        n_open = blocks if name in _BLOCK_NAMES else others
        n_open[name] = max(n_open[name] + (-1 if is_end else 1), 0)
        if blocks.total() + others[name] > _MAX_DEPTH:
            raise ValueError(
                f"The HTML that starts {html[:40]!r} has over {_MAX_DEPTH:,} tags open at once, "
                "and would take too long to parse. Shorten it, or fit with strip_html=False."
            )


def _decode_entity(entity: re.Match) -> str:
    is_unknown = entity[1] is not None and f"{entity[1]};" not in html5
    return entity[0] if is_unknown else unescape(entity[0])
