"""Turn raw text into counts of n-grams, and into an encoder's vectors.

`reading.py` runs the steps in order. HTML becomes the text that it shows (`markup.py`), the text
gets one canonical form (`normalising.py`), it is cut into tokens (`tokens.py`), each view lists its
n-grams (`views.py`), and those are hashed to columns and counted (`keys.py`).

A saved model knows its n-grams only by their hashes, so a change to any of these steps changes what
it predicts. docs/text.md states the rules, and docs/contributing.md how to change one safely.
"""
