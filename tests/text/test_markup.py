"""What is taken for HTML, and what is read of it."""

import html

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sklearn_tsp._text.markup import html_as_text, shown_texts


def shown(text):
    return " ".join(shown_texts(np.array([text], dtype=object))[0].split())


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("<p>fish &amp; chips</p><p>to go</p>", "fish & chips to go"),
        ("un<b>believ</b>a<!-- x -->ble<BR>next", "unbelievable next"),
        ("<SCRIPT type=x>if (a<b) go()</script>seen<style>b{}</style>", "seen"),
        ("<!DOCTYPE html><html><!-- <p>no</p> --><o:p>yes</o:p>", "yes"),
        ("<?xml version='1.0'?><html><head><title>no</title></head>yes</html>", "yes"),
        ("<title>no</title><o:p></o:p><P>late<Br>parcel", "late parcel"),
        ("<p>&lt;b&gt; is bold &#233;&nbsp&#x1F600;</p>", "<b> is bold é 😀"),
        ("<img src='a.png' alt=it's>caf&eacute;", "café"),
        ('<a title="Ann <a@b.org>">write</a> soon', "write soon"),
        ('<span style="color:red">cut sho', "cut sho"),
        ("one<br />two<br and what's added", "one two<br and what's added"),
        ("if x<y then it's wrong<br>I <3 it", "if x<y then it's wrong I <3 it"),
        ('<p>a link that was cut <a href="http://exa', "a link that was cut"),
        ("the end of a page</div>", "the end of a page"),
        ("<table><tr><td>one<td>two</table><ul><li>three<li>four</ul>", "one two three four"),
        ("a List<String> first<br>second", "a List first second"),
        ("<p>yes<template>no</template><iframe>no</iframe></p>", "yes"),
        ("no tags &amp; no HTML", "no tags & no HTML"),
    ],
)
def test_html_is_read_as_it_shows(text, expected):
    assert shown(text) == expected


@pytest.mark.parametrize(
    ("attribute", "is_hidden"),
    [
        ("hidden", True),
        ('style="display:none"', True),
        ("STYLE='color:red; DISPLAY : None !important'", True),
        ('style="visibility: hidden"', True),
        ('style="max-height:0px;overflow:hidden"', True),
        ('style="opacity:0"', True),
        ('style="opacity:0.9;max-height:0.5in"', False),
        ('style="display:block;border:none;overflow:hidden"', False),
        ('style="backface-visibility:hidden"', False),
        ('aria-hidden="true" style', False),
    ],
)
def test_hidden_elements_are_not_read(attribute, is_hidden):
    page = f"<div {attribute}>one <b {attribute}>two</b></div><p>three</p>"
    assert shown(page) == ("three" if is_hidden else "one two three")


@pytest.mark.parametrize(
    "text",
    [
        *("a < b", "<3", "List<String>", "Map<A, B>", "Box<B> or Fn<P>", "<ann@example.org>"),
        *("if a <b and c> d", "x<y && y>z", "AT&T; R&D", "?a=1&copy=2", "<!-- never closed"),
        *("if i<a and n == 2 and m>3", "if i<a and n=2 and m>3", "fn get() -> Response<Body>"),
        '<!-- generated --><event level="warn"><source>disk</source></event>',
        "<book><title>Emma</title><body>A novel</body></book>",
        "failed: <error><code>7</code><br/></error>",
        "<title>Emma</title> <abstract>A novel</abstract>",
        "&#" + "9" * 5000 + ";",
        '<img src="shows nothing.png">',
        "<script>nor(this)</script>",
    ],
    ids=lambda text: text[:20],
)
def test_other_texts_are_read_as_they_stand(text):
    assert shown(text) == text


@settings(max_examples=50)
@given(st.text("ab <>/&;#=\"'é", min_size=1).filter(str.strip))
def test_a_text_that_is_sent_on_as_html_is_the_same_text(text):
    assert html_as_text(f"<div><p>{html.escape(text)}</p></div>").split() == text.split()


@pytest.mark.parametrize(
    "piece", ["<!-- ", "<script>", "<a ", "<a b=", "<p", "&a", "<a" + " " * 99]
)
def test_markup_that_never_closes_is_read_in_linear_time(piece):
    text = piece * 100_000  # In quadratic time, this would take hours.
    assert shown(text) == " ".join(text.split())


@pytest.mark.parametrize(
    "page", ["<div>" * 80_000 + "a" + "</div>" * 80_000, "<div></b>" * 80_000], ids=len
)
def test_html_that_is_nested_too_deeply_is_refused(page):
    with pytest.raises(ValueError, match=r"5,000 tags open at once.*strip_html=False"):
        shown(page)


@pytest.mark.parametrize("piece", ["<div><b>a</b></div>", "a<br>", "<p>a", "<li>a<img src=x>"])
def test_long_html_that_is_flat_is_read(piece):
    assert shown(piece * 6000).split() == ["a"] * 6000


@pytest.mark.parametrize(
    ("start", "piece"),
    [
        ("<table>", "<tr><td><font size=2><b>a</td>"),
        ("<ul>", "<li><a href=x>a"),
        ("", "<p><font id={}>a"),
        ("", "<font color=red>a<br>"),
        ("<div><svg>", "<rect x={}/><text>a</text>"),
    ],
)
def test_tags_that_are_left_open_in_every_line_do_not_pile_up(start, piece):
    assert shown(start + "".join(map(piece.format, range(6000)))).split() == ["a"] * 6000


def test_a_page_that_is_hidden_until_it_has_loaded_is_read():
    assert (
        shown('<body style="opacity:0"><p>late parcel</p><script>show()</script>') == "late parcel"
    )


@settings(max_examples=50)
@given(
    st.sampled_from(["<p>{}</p>", '<html><div class="a"><p>{}</p></div></html>\n']),
    st.lists(st.sampled_from(["a", " ", ">", "é", "&", "amp", "lt", ";", "#233", "\n"])),
)
def test_a_wrapped_text_is_read_as_the_parser_reads_it(wrapper, pieces):
    page = wrapper.format("".join(["word ", *pieces]))
    assert shown(page) == shown(page + "<!-- Only the parser reads a comment. -->")


def test_a_wrapper_can_hide_its_text():
    page = '<div style="DISPLAY:NONE">nothing shows</div>'
    assert shown(page) == page
