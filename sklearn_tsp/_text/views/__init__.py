"""The views of a text. To add one, write its class in a file of its own, and list it here."""

from sklearn_tsp._text.views.base import View
from sklearn_tsp._text.views.characters import CharacterView
from sklearn_tsp._text.views.opening import OpeningView
from sklearn_tsp._text.views.words import WordView

VIEW_TYPES: list[type[View]] = [
    WordView,
    CharacterView,
    OpeningView,
]
