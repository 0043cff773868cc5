"""The mathematics, on arrays, with no scikit-learn. docs/model.md gives the formulas."""
