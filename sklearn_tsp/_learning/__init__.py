"""Learning by leave-one-out: how labelled texts become a calibrated linear model.

Naive Bayes is fitted by adding up counts. So a training row can be subtracted again, and scored as
if it were new, with no refit. Everything here is learned from such *left-out scores*. Start
reading at `fit_texts`, in `fit.py`, which calls the other modules in order.

These terms hold in every module:

- A *row* is one training example: a text or, once counted, a document. Where documents are
  *counted*, as in `n_documents` or a document frequency, a text and its near copies count as one.
- An *output* is what gets a score: a class or, in multi-label data, a label. The scores that
  pass between modules are outputs × rows, since NumPy reduces slowly over a short last axis. A
  score is a logit less the log of the class prior. Only the estimators add that prior.
- A *view* is one way to count a text's n-grams: words and pairs, or runs of characters. The code
  that models a view says *word* for any of its n-grams. A variable `words` of the type
  `GroupedSample` is the sample's single words, with the groups that were found in them.
- A *source* is a model that gives each row a score for each output: one view, an encoder's
  vectors, or a table's numbers and categories. The classifier is a weighted sum of its sources.
- The *sample* is the rows that the fit keeps in memory, which up to `max_samples` is all of them.
  Of the *unsampled* rows it has only sums.
- A *group* is rows that are left out together, such as the near copies of one text. The
  argument `groups` of a fit, in which the user names such rows, is called "the user's groups".
- *Validation scores* are the training rows' left-out scores, less each row's influence on any
  weights that were fitted to them. They stand in for the scores of a held-out set.
- A *term* is a number that is added to a score, and never an item of the vocabulary.
- A *state* is a dictionary of plain arrays and numbers, which is what a saved model holds.
"""
