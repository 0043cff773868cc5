"""Labelled texts: which row is the header, which columns matter, and what the labels are."""
