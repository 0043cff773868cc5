"""Sphinx settings."""

from sklearn_tsp import __version__

project = "sklearn-tsp"
author = "the sklearn-tsp developers"
copyright = f"2026, {author}"
release = __version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "numpydoc"]
exclude_patterns = ["_build"]
default_role = "literal"
myst_heading_anchors = 2
autodoc_typehints = "none"
# What is inherited from scikit-learn is in its own manual.
autodoc_default_options = {
    "members": True,
    "inherited-members": "BaseEstimator, ClassifierMixin",
    "exclude-members": "get_metadata_routing, set_fit_request, set_partial_fit_request, "
    "set_score_request",
}
numpydoc_show_class_members = False
html_theme_options = {"page_width": "1200px"}
