"""`TraitNaiveBayes`: the classifier of section 4.2 of Beraha and Favaro, and its scorers."""
