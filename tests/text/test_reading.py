"""The tokeniser, against one in plain Python."""

import re
import subprocess
import sys
import tracemalloc
import unicodedata
from collections import Counter
from itertools import groupby

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sklearn_tsp._text import normalising
from sklearn_tsp._text import tokens as blocks
from sklearn_tsp._text.characters import categories
from sklearn_tsp._text.keys import kinds_of
from sklearn_tsp._text.normalising import normalise
from sklearn_tsp._text.reading import Reader
from sklearn_tsp._text.spellings import split_lines
from sklearn_tsp._text.tokens import MAX_BLOCK
from sklearn_tsp._text.views import MAX_WORDS, ReadingSettings

RANGES = [
    (0, 0x24F),
    (0x300, 0x36F),
    (0x370, 0x3FF),
    (0x900, 0x97F),
    (0xE01, 0xE3A),
    (0x2010, 0x205F),
]
RANGES += [
    (0x3041, 0x3096),
    (0x4E00, 0x4E05),
    (0xAC00, 0xAC20),
    (0xD800, 0xD805),
    (0x1F600, 0x1F605),
]
CHARACTERS = st.one_of(st.sampled_from("ab a"), *(st.integers(*ends).map(chr) for ends in RANGES))
TEXTS = st.lists(CHARACTERS, max_size=30).map("".join)
SCOTLAND, WALES = (
    "\U0001f3f4" + "".join(chr(0xE0000 + ord(letter)) for letter in f"{region}\x7f")
    for region in ("gbsct", "gbwls")
)


def kind(character):
    category, name = unicodedata.category(character), unicodedata.name(character, "")
    if category[0] in "PS":
        return "symbol"
    if name.startswith(("CJK", "HIRAGANA", "THAI")) or character in "\u3099\u309a":
        return "thai" if name.startswith("THAI") else "ideograph"
    return "letter" if category[0] in "LNM" or category == "Cn" else "space"


def plain_counts(text, longest, n):
    tokens, grams = [], []
    for name, characters in groupby(text, kind):
        run = "".join(characters)
        tokens += [] if name == "space" else [run] if name == "letter" else list(run)
        if (length := {"ideograph": (n + 1) // 2, "thai": n}.get(name, 1)) > 1:
            grams += [tuple(run[i : i + length]) for i in range(len(run) - length + 1)]
    for padded in (f" {token} " for token in tokens):
        ends = (unicodedata.name(padded[place], "") for place in (1, -2))
        length = (n + 1) // 2 if any("SYLLABLE" in name for name in ends) else n
        grams += [padded[i : i + length] for i in range(max(len(padded) - length + 1, 1))]
    lengths = range(1, longest + 1)
    words = [tuple(tokens[i : i + k]) for k in lengths for i in range(len(tokens) - k + 1)]
    return Counter(words), Counter(grams)


def read(texts, longest=2, n=4):
    settings = ReadingSettings(longest, n, collapse_runs=False, number_lengths=False)
    reader = Reader.of(settings).keeping(["words", "characters"])
    return reader.read(np.array(texts, dtype=object))


def words(text, longest=1, **settings):
    reader = Reader.of(ReadingSettings(longest, None, **settings))
    (counts, *_), spellings, _ = reader.read_for_fit(np.array([text], dtype=object))
    names = split_lines(spellings.select(counts.keys).tobytes().decode())
    return dict(zip(names, counts.X.toarray()[0], strict=True))


@settings(max_examples=200)
@given(st.lists(TEXTS, min_size=1, max_size=4), st.integers(1, 3), st.integers(1, 5))
def test_counts_are_those_of_a_plain_tokeniser(texts, longest, n):
    plain = zip(*(plain_counts(text, longest, n) for text in normalise(texts)), strict=True)
    for counts, expected in zip(read(texts, longest, n), plain, strict=True):
        columns = [[text[gram] for text in expected] for gram in set().union(*expected)]
        assert sorted(counts.X.toarray().T.tolist()) == sorted(columns)


@settings(max_examples=200)
@given(TEXTS, TEXTS)
def test_a_text_is_read_alike_in_any_form_and_company(text, other):
    text = re.sub("\u0345", "", text)  # The one mark whose capital is a letter.
    forms = [unicodedata.normalize(form, text) for form in ("NFC", "NFD", "NFKC")]
    forms += [text.upper(), text.lower(), "\ufeff" + "\xad".join(text), text.replace(" ", "\xa0")]
    for alone, together in zip(read([text]), read([other, *forms]), strict=True):
        expected = dict(zip(alone.keys[alone.X.indices], alone.X.data, strict=True))
        for row in together.X.toarray()[1:]:
            assert dict(zip(together.keys[row > 0], row[row > 0], strict=True)) == expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("हिन्दी भाषा", "हिन्दी भाषा"),
        ("क्\u200dष", "क्ष"),
        ("C, R & Ｇｏ!", "c , r & go !"),
        ("好天ですกา", "好 天 で す ก า"),
        ("ok👍❤️\U0001fae0", "ok 👍 ❤ \U0001fae0"),
        ("a\0b\ud800c\u200bd", "a b cd"),
        ("acme™ №5 20℃ ⼀", "acme ™ № 5 20 ℃ 一"),
        ("aℹ\ufe0fb c1\ufe0f\u20e32", "a ℹ b c 1\u20e3 2"),
        (f"go{SCOTLAND}{WALES}go\U000e0067\U000e007f", f"go {SCOTLAND} {WALES} go"),
        ("كَتَبَ جمـــيل أَمل آب \ufcf2", "كتب جميل أمل آب"),
        ("שָׁלוֹם \ufb2aלום", "שלום שלום"),
        ("má mà ไม่ कि", "má mà ไ ม ่ कि"),
        ("STRASSE İyi", "strasse iyi"),
        ("\U00010570\U0001e030", "\U00010570\U0001e030"),  # Newer Pythons would fold these.
    ],
)
def test_tokens(text, expected):
    assert words(text) == Counter(expected.split())


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("late\n" + "-" * 40 + "\nsent", "late - sent"),
        ("so...... so… so . . . no?!!", "so . so . so . no ? !"),
        ("———— ━━━━ ＝＝＝ 好。。。", "— ━ = 好 。"),
        ("★★★ 👍👍 no no 哈哈 -a-b-", "★ ★ ★ 👍 👍 no no 哈 哈 - a - b -"),
    ],
)
def test_a_run_of_one_mark_counts_once(text, expected):
    assert words(text) == Counter(expected.split())


@settings(max_examples=50)
@given(st.lists(st.text("ab1 -.★好", max_size=12), min_size=1, max_size=4))
def test_every_view_reads_a_run_as_one_mark_and_no_run_spans_two_texts(texts):
    shortened = [re.sub(r"([-.])( *\1)+", r"\1 ", text) for text in texts]
    found = Reader.of(ReadingSettings()).read(np.array(texts, dtype=object))
    expected = Reader.of(ReadingSettings(collapse_runs=False)).read(np.array(shortened, object))
    for counts, plain in zip(found, expected, strict=True):
        assert counts.keys.tolist() == plain.keys.tolist()
        assert (counts.X != plain.X).nnz == 0


@pytest.mark.parametrize(
    ("text", "lengths"),
    [
        ("call 0123456789 or 90210, 10115.", [10, 5, 5]),
        ("12 3.14 150p a1234 12a34 ²", []),
        ("2031-05-12 1/5/2031 199.95 1,000", []),
        ("555-123-4567 #482913 12 3456 7", [3, 3, 4, 6, 4]),
        ("٠١٢٣ १२३४५ 电话１２３", [4, 5, 3]),
        ("1" * 16 + " " + "2" * 500, [16, 16]),
    ],
)
def test_a_number_also_counts_by_its_length(text, lengths):
    names = Counter(f"number of {length} digits" for length in lengths)
    assert words(text, 2) == Counter(words(text, 2, number_lengths=False)) + names


def test_no_two_views_share_a_key():
    texts = np.array(["a 123", "好天 " + "a b 1234 " * 9], dtype=object)
    views = Reader.of(ReadingSettings(MAX_WORDS)).read(texts)
    kinds = [kind for counts in views for kind in set(kinds_of(counts.keys).tolist())]
    assert sorted(kinds) == list(range(MAX_WORDS + 3))


def test_pairs_are_spelled_as_written():
    assert set(words("No,  好天\n\nb", 2)) == {
        "no",
        ",",
        "好",
        "天",
        "b",
        "no,",
        ", 好",
        "好天",
        "天 b",
    }


def test_long_texts_lose_no_word():
    assert words("one two three " * MAX_BLOCK) == dict.fromkeys(["one", "two", "three"], MAX_BLOCK)
    assert words("好" * 2 * MAX_BLOCK) == {"好": 2 * MAX_BLOCK}
    assert len(words("a" + "\u0316\u0301" * 10**5)) == 1


def test_the_table_of_characters_is_unicode_s():
    letters = {"Cf": "F", "Co": "P", "Cc": "Z", "Cs": "Z"}
    assigned = np.flatnonzero(categories() != b"U")
    names = (unicodedata.category(chr(code)) for code in assigned)
    expected = [letters.get(name, {"N": "L", "S": "P"}.get(name[0], name[0])) for name in names]
    assert assigned.size == 283_440  # Unicode 13, with controls, surrogates and private use.
    assert np.count_nonzero(categories()[assigned].astype(str) != expected) < 10


def test_keys_are_the_same_in_another_process():
    program = (
        "import numpy; from sklearn_tsp._text.reading import Reader, ReadingSettings;"
        "views = Reader.of(ReadingSettings(2, 4)).read(numpy.array(['a caf\\xe9'], object));"
        "print([view.keys.tolist() for view in views[:2]])"
    )
    output = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stdout
    assert output.strip() == str([view.keys.tolist() for view in read(["a café"])])


def test_every_default_ignorable_character_is_ignored():
    # The property Default_Ignorable_Code_Point, which has 4,174 characters.
    listed = "AD 34F 61C 115F-1160 17B4-17B5 180B-180F 200B-200F 202A-202E 2060-206F 3164 "
    listed += "FE00-FE0F FEFF FFA0 FFF0-FFF8 1BCA0-1BCA3 1D173-1D17A E0000-E0FFF"
    ends = [[int(end, 16) for end in span.split("-")] for span in listed.split()]
    ignorable = [chr(code) for span in ends for code in range(span[0], span[-1] + 1)]
    assert len(ignorable) == 4174
    assert set(normalise([f"pass{character}word" for character in ignorable])) == {"password"}


def test_no_symbol_joins_the_word_beside_it():
    symbols = [chr(c) for c in np.flatnonzero(categories()[:0x20000] == b"P") if c > 0x2000]
    spelled = [s for s in symbols if re.search(r"\w", unicodedata.normalize("NFKC", s))]
    assert len(spelled) > 500
    assert words("".join(f"word{symbol}" for symbol in spelled))["word"] == len(spelled)


@pytest.mark.parametrize(
    "run", ["\u0301\uff9e", "\u0316\u0301\u0640", "\u0316\u0301\ufcf2", "\u0f73"]
)
def test_no_long_run_of_marks_is_sorted(run, monkeypatch):
    normalize, longest = unicodedata.normalize, []

    def watched(form, text):
        marks = (unicodedata.combining(normalize("NFKD", character)[0]) > 0 for character in text)
        longest.extend(len(list(run)) for is_mark, run in groupby(marks) if is_mark)
        return normalize(form, text)

    monkeypatch.setattr(normalising.unicodedata, "normalize", watched)
    normalise(["a" + run * 2000])
    assert 0 < max(longest) <= 30


def test_a_text_that_grows_when_normalised_takes_bounded_memory(monkeypatch):
    monkeypatch.setattr(blocks, "MAX_BLOCK", 2**12)
    monkeypatch.setattr(blocks, "_MAX_PIECE", 2**12 - 1)
    words("\ufdfa")
    tracemalloc.start()
    counts = words("\ufdfa " * 50_000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert set(counts.values()) == {50_000}
    assert peak < 4 * 19 * 50_000  # The normalised text's code points.


def test_the_rules_of_format_1():
    found = words(f"acme™ a\u200bb كَتَبَ x\u034fy {WALES}", normalise_as_format_1=True)
    assert set(found) == {"acmetm", "a", "b", "كَتَبَ", "x\u034fy", WALES[0]}
