"""Find and hash the tokens of a block of texts, with no Python object for any token."""

from functools import cache

import numpy as np

from sklearn_tsp._text.characters import ATTACHED, LETTER, SPACE, to_codes, token_classes
from sklearn_tsp._utils.arrays import Array
from sklearn_tsp._utils.hashing import GOLDEN, scramble

_BASE = 0xC2B2AE3D27D4EB4F  # Odd, so that it has an inverse modulo 2**64.


class Tokens:
    """The tokens of normalised texts: runs of letters, and characters that stand alone.

    Attributes
    ----------
    codes : the code points of all the texts, with a space around each.
    starts, stops : where each token lies in `codes`.
    classes : the class of its first character.
    rows : the text that it is in.
    hashes : a hash of its spelling.
    """

    def __init__(self, texts: list[str]) -> None:
        self.n_texts = len(texts)
        self.codes = to_codes(" ".join(["", *texts, ""]))
        classes = token_classes().take(self.codes)
        is_letter = classes == LETTER
        is_edge = ~(is_letter[:-1] & is_letter[1:])
        is_edge &= classes[1:] != ATTACHED
        filled = classes != SPACE
        self.starts = np.flatnonzero(is_edge & filled[1:]) + 1
        self.stops = np.flatnonzero(is_edge & filled[:-1]) + 1
        self.classes = classes[self.starts]
        text_ends = np.cumsum([len(text) + 1 for text in texts])
        sizes = np.diff(np.searchsorted(self.starts, text_ends), prepend=0)
        self.rows = np.repeat(np.arange(self.n_texts, dtype=np.int32), sizes)
        self.hashes = span_hashes(self.codes, self.starts, self.stops)

    def sequences(self, n: int, among: Array | None = None) -> tuple[Array, Array]:
        """Return the first token and the hash of every `n` tokens in a row, or of some."""
        if among is None:
            among = np.flatnonzero(
                self.rows[n - 1 :] == self.rows[: max(self.rows.size - n + 1, 0)]
            )
        hashes = self.hashes[among]
        for offset in range(1, n):
            hashes *= GOLDEN
            hashes += self.hashes[offset:][among]
        return among, scramble(hashes)


def span_hashes(codes: Array, starts: Array, stops: Array) -> Array:
    """Hash each span by Σ code · baseⁱ, which is a difference of two cumulative sums."""
    powers, inverse_powers = _powers(max(codes.size.bit_length(), 16))
    sums = np.zeros(codes.size + 1, dtype=np.uint64)
    np.multiply(codes, powers[: codes.size], out=sums[1:])
    np.cumsum(sums, out=sums)
    hashes = sums[stops]
    hashes -= sums[starts]
    hashes *= inverse_powers[starts]
    return scramble(hashes)


@cache
def _powers(bits: int) -> Array:
    factors = np.empty((2, 2**bits), dtype=np.uint64)
    factors[0], factors[1], factors[:, 0] = np.uint64(_BASE), np.uint64(pow(_BASE, -1, 2**64)), 1
    return np.cumprod(factors, axis=1, out=factors)
