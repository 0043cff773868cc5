"""Write files as users have them, and run the command on them."""

import csv
import io
import re
import shlex
from typing import NamedTuple

import numpy as np


def delimited(rows, separator=",", encoding="utf-8"):
    text = io.StringIO()
    csv.writer(text, delimiter=separator).writerows(rows)
    return text.getvalue().encode(encoding)


def write(path, content):
    """Write bytes, rows, or a folder of either by name."""
    for name, part in content.items() if isinstance(content, dict) else [("", content)]:
        (path / name).parent.mkdir(parents=True, exist_ok=True)
        (path / name).write_bytes(part if isinstance(part, bytes) else delimited(part))
    return path


def advice(message, option):
    """Return the first use of an option that a message spells out, as a shell would read it."""
    return shlex.split(re.search(rf"{option} .+?(?=; |,? or,? |\.( |$)|$)", message)[0])


def survey(n_sites=30, n_species=60, seed=0):
    """Draw counts in which a few species are common, and each is found."""
    rng = np.random.default_rng(seed)
    means = 25 / np.arange(1, n_species + 1) ** 1.6
    counts = rng.poisson(rng.gamma(1, means, (n_sites, n_species)))
    counts[rng.integers(n_sites, size=n_species), np.arange(n_species)] += 1
    return counts[:, rng.permutation(n_species)]


def codes(n, seed):
    """Return names that say nothing of what they name."""
    letters = np.random.default_rng(seed).choice(list("BCDFGHKLMNRTVZ"), (n, 6))
    return list(map("".join, letters))


class Done(NamedTuple):
    """What a run of the command left."""

    code: int
    out: str
    err: str
