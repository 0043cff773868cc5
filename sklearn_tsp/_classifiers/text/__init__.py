"""`TraitTextClassifier`, which fits the model of `weighted` to each view of raw text."""
