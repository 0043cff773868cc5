"""An explanation as HTML: the user's own text, with each word shaded for or against the label.

The model names its terms in a normalised spelling, and a term can be a pair of words. So the text
is normalised a character at a time, which tells where each of its tokens came from. Each term's
contribution is then shared equally between the tokens of all its occurrences.

The page has only inline styles. Its shades are translucent and its text has no colour of its own,
so it suits a light page and a dark one.
"""

from collections import defaultdict
from functools import cache
from html import escape
from typing import Any, NamedTuple

import numpy as np

from sklearn_tsp._text.normalising import decompose, normalise
from sklearn_tsp._text.table import IGNORED, TEXT, Layout
from sklearn_tsp._text.tokens import Tokens
from sklearn_tsp.inspection._plotting import shorten, without_controls

_MAX_CHARACTERS = 20_000  # More would slow the notebook. The list of terms covers the whole text.
_MAX_OPACITY = 0.6
_FAINTEST = 0.08  # Of the strongest word. Weaker ones stay plain, or a long text would be a blur.

# Sky blue and orange. Under Machado et al.'s (2009) simulation of each kind of colour blindness,
# they keep over four fifths of their perceived distance. A word against is underlined too.
_FOR = "background:rgba(56,160,233,{:.2f})"
_AGAINST = "background:rgba(230,140,0,{:.2f});text-decoration:underline dotted"

# The two classes keep MathJax from reading what lies between two dollar signs as a formula.
_PAGE = """<div class="tex2jax_ignore mathjax_ignore" dir="ltr" style="max-width:48em">
Log odds of {label} against {against}: <b>{log_odds:+.2f}</b>{box}{parts}</div>"""
_BOX = """<div style="display:flex;flex-wrap:wrap;gap:.4em 1.5em;margin:.5em 0;padding:.5em .7em;
border:1px solid #8888;line-height:1.7;max-height:24em;overflow:auto">{}</div>"""
_CELL = """<div style="flex:auto;min-width:0"><small><b>{}</b></small><div dir="auto"
style="white-space:pre-wrap;overflow-wrap:anywhere;unicode-bidi:plaintext">{}</div></div>"""
_PART = """<div style="font-size:90%"><span style="display:inline-block;width:3.5em;
margin-right:.7em;text-align:right">{:+.2f}</span> {}</div>"""

Terms = list[tuple[str, float]]  # Each with its contribution.


class Cell(NamedTuple):
    """A text, or one cell of a table's row, with the terms that lie in it."""

    text: str
    terms: Terms
    column: str = ""
    is_one_value: bool = False  # A number, a date or a category gets one shade.


def cells_of_row(layout: Layout, texts: list[str], terms: Terms) -> list[Cell]:
    """Return the cells that the model reads, each with the terms that start with its name."""
    columns = zip(texts, layout.names, layout.roles, strict=True)
    cells = [
        Cell(text, [], str(name), role != TEXT) for text, name, role in columns if role != IGNORED
    ]
    # One column's name may start with another's.
    longest_first = sorted(cells, key=lambda cell: -len(cell.column))
    for term, value in terms:
        for cell in longest_first:
            if term.startswith(cell.column):
                # A term is a word, as in "payee: garage", or the whole cell, as in "amount = 12".
                rest = term.removeprefix(cell.column)
                cell.terms.append((rest[2:] if rest.startswith(": ") else cell.text, value))
                break
    return cells


def as_html(label: Any, against: Any, log_odds: float, cells: list[Cell], parts: Terms) -> str:
    """Return a title that is also the legend, the shaded text, and a list of the parts."""
    spans = list(map(_spans, cells))
    strongest = max((abs(value) for in_cell in spans for *_, value in in_cell), default=0)
    shaded = "".join(
        _CELL.format(_name(cell.column), _shaded_text(cell.text, in_cell, strongest))
        for cell, in_cell in zip(cells, spans, strict=True)
    )
    return _PAGE.format(
        label=_shaded(_name(label), 1, "for"),
        against=_shaded(_name(against), -1, "against"),
        log_odds=log_odds,
        box=shaded and _BOX.format(shaded),
        parts="".join(_PART.format(value, _name(name)) for name, value in parts),
    )


def _spans(cell: Cell) -> list[tuple[int, int, float]]:
    """Return where each word of a text starts and stops, and its share of the contributions."""
    if cell.is_one_value or not cell.text.strip():
        return [(0, len(cell.text), sum(value for _, value in cell.terms))]
    words, edges = _tokenise(cell.text)
    terms = [(tuple(_tokenise(term)[0]), value) for term, value in cell.terms]
    places: dict[tuple, list[int]] = defaultdict(list)  # The positions that a run of words covers.
    for n in {1, *(len(term) for term, _ in terms)}:
        for first in range(len(words) - n + 1):
            places[tuple(words[first : first + n])] += range(first, first + n)

    @cache
    def places_of_part(part: str) -> list[int]:
        return places[part,] or [place for place, word in enumerate(words) if part in word]

    shares = np.zeros(len(words))
    for term, value in terms:
        # A vectorizer's term may not be in the text as it is: a pair can skip a stop word, and a
        # stem is only part of a word.
        found = places[term] or [place for part in term for place in places_of_part(part)]
        np.add.at(shares, found, value / max(len(found), 1))

    spans: list[tuple[int, int, float]] = []
    for (start, stop), share in zip(edges, shares.tolist(), strict=True):
        if spans and start < spans[-1][1]:  # One character gave several tokens, as "½" does.
            start, _, earlier = spans.pop()
            share += earlier
        spans.append((start, stop, share))
    return spans


def _tokenise(text: str) -> tuple[list[str], list[tuple[int, int]]]:
    """Return a text's normalised tokens, and where each starts and stops in the text as given."""
    pieces = list(map(_normalise_character, text))
    origin = np.repeat(np.arange(len(text) + 1), [*map(len, pieces), 1])
    normalised = "".join(pieces)
    tokens = Tokens([normalised])
    tokens.collapse_runs()
    starts, stops = tokens.starts - 1, tokens.stops - 1  # It puts a space before the text.
    words = [normalised[start:stop] for start, stop in zip(starts, stops, strict=True)]
    # A word keeps the characters at its end that normalising drops, such as Arabic's vowel marks.
    ends = np.maximum(origin[stops], origin[stops - 1] + 1)
    return words, list(zip(origin[starts].tolist(), ends.tolist(), strict=True))


@cache
def _normalise_character(character: str) -> str:
    # Decomposed, so that a letter with an accent reads alike whether it is one character or two.
    return decompose(normalise([character])[0])


def _shaded_text(text: str, spans: list[tuple[int, int, float]], strongest: float) -> str:
    parts: list[str] = []
    position = 0
    for start, stop, value in spans:
        if stop <= _MAX_CHARACTERS and abs(value) > _FAINTEST * strongest:
            word = _as_text(text[start:stop]) or "<i>blank</i>"
            parts.append(_as_text(text[position:start]))
            parts.append(_shaded(word, value / strongest, f"{value:+.2f}"))
            position = stop
    parts.append(_as_text(text[position:_MAX_CHARACTERS]))
    if len(text) > _MAX_CHARACTERS:
        parts.append(f"\n<i>… and {len(text) - _MAX_CHARACTERS:,} more characters</i>")
    return "".join(parts)


def _shaded(html: str, strength: float, tooltip: str) -> str:
    style = (_FOR if strength > 0 else _AGAINST).format(_MAX_OPACITY * abs(strength))
    return f'<span style="{style}" title="{tooltip}">{html}</span>'


def _as_text(text: str) -> str:
    return escape(without_controls(text.replace("\r\n", "\n")))


def _name(name: object) -> str:
    """Return a label or a term. If it is written from right to left, its neighbours stay put."""
    return f"<bdi>{escape(shorten(name))}</bdi>"
