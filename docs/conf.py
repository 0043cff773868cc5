"""Sphinx settings."""

from sklearn_tsp import __version__

project = "sklearn-tsp"
author = "the sklearn-tsp developers"
copyright = f"2026, {author}"
release = __version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "numpydoc"]
exclude_patterns = ["_build", "_templates"]
templates_path = ["_templates"]
default_role = "literal"
myst_enable_extensions = ["dollarmath"]
myst_dmath_allow_space = myst_dmath_allow_digits = False
myst_heading_anchors = 3
autodoc_typehints = "none"
# What is inherited from scikit-learn is in its own manual.
autodoc_default_options = {
    "members": True,
    "inherited-members": "BaseEstimator, ClassifierMixin",
    "exclude-members": "get_metadata_routing, set_fit_request, set_partial_fit_request, "
    "set_score_request",
}
toc_object_entries_show_parents = "hide"
numpydoc_show_class_members = False
html_theme = "pydata_sphinx_theme"
html_static_path = ["_static"]
html_css_files = ["wide.css"]
html_title = project
html_show_sourcelink = False
# The manual is small, so every page lists all the others at its side.
html_sidebars = {"**": ["pages"]}
html_theme_options = {"navbar_center": [], "navigation_depth": 2}
