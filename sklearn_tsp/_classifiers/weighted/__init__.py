"""`TraitNaiveBayesCV`: word rates, leave-one-out scores, and the stages learned on them."""
