"""`TraitTextClassifier`, which fits a model to each view of raw text."""
