"""Make a graph read text as scikit-learn does, and say where that cannot be promised."""

import locale
from collections.abc import Iterable
from typing import Any

from onnx import helper
from sklearn.feature_extraction.text import CountVectorizer

# skl2onnx's stand-in for scikit-learn's token pattern reads only ASCII, and takes words of one
# letter, which breaks pairs of words. The second is that pattern in the runtime's syntax.
_ASCII_PATTERN = "[a-zA-Z0-9_]+"
_TOKEN_PATTERN = r"[\p{L}\p{N}_][\p{L}\p{N}_]+"
_LOWERED_IN_CONTEXT = "ς"  # The runtime lower-cases one character at a time.


def correct_vectorizers(nodes: Iterable[Any], options_of_steps: Iterable[dict]) -> None:
    """Change the vectorizers' nodes in place, so that the graph reads text as they do.

    A tokeniser that reads only ASCII gets scikit-learn's default pattern, unless the user chose
    that very pattern. Lower-casing gets a locale, if this machine lacks the runtime's default.
    """
    wants_ascii = any(options.get("tokenexp") == _ASCII_PATTERN for options in options_of_steps)
    for node in nodes:
        for attribute in node.attribute:
            is_ascii = attribute.name == "tokenexp" and attribute.s == _ASCII_PATTERN.encode()
            if is_ascii and not wants_ascii:
                attribute.s = _TOKEN_PATTERN.encode()
        has_locale = any(attribute.name == "locale" for attribute in node.attribute)
        if node.op_type == "StringNormalizer" and not has_locale and not _has_usual_locale():
            node.attribute.append(helper.make_attribute("locale", "C.UTF-8"))


def doubt_about(vectorizer: CountVectorizer, options: dict[str, Any]) -> str | None:
    """Return why the graph may count other n-grams than a vectorizer does, if it may."""
    if vectorizer.analyzer != "word":
        return "it does not count words"
    has_other_pattern = vectorizer.token_pattern != CountVectorizer().token_pattern
    if has_other_pattern or options.get("tokenexp") or options.get("separators"):
        return "it has its own pattern for tokens"
    words = vectorizer.vocabulary_
    if vectorizer.ngram_range[1] > 1:
        if vectorizer.stop_words:
            return "it has stop words among n-grams"
        if any(word not in words for ngram in words for word in ngram.split(" ")):
            return "it has n-grams whose single words it does not count"
    if vectorizer.lowercase and any(_LOWERED_IN_CONTEXT in word for word in words):
        return "the runtime lower-cases a final Σ otherwise than Python"
    return None


def _has_usual_locale() -> bool:
    before = locale.setlocale(locale.LC_MONETARY)
    try:
        locale.setlocale(locale.LC_MONETARY, "en_US.UTF-8")
    except locale.Error:
        return False
    locale.setlocale(locale.LC_MONETARY, before)
    return True
