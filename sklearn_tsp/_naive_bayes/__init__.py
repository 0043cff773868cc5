"""`TraitNaiveBayes`: the paper's exact rule, and its scorers."""
