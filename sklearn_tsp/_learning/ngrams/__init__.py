"""The n-grams of one view, or the columns of a matrix of counts, as a source of scores."""
