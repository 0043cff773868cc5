"""Learning by leave-one-out: how labelled texts become a calibrated linear model.

Naive Bayes is fitted by adding up counts. So a training row can be subtracted again, and scored as
if it were new, with no refit. Everything here is learned from such *left-out scores*. Start
reading at `fit_texts`, in `fit.py`, which calls the other modules in order.

These terms hold in every module:

- A *row* is one training example. It is also called a text or, once counted, a document.
- An *output* is what gets a score: a class or, in multi-label data, a label. An array of scores is
  always outputs × rows, since NumPy reduces slowly over a short last axis. A score is a logit
  less the log of the prior.
- A *view* is one way to count a text's n-grams: words and pairs, or runs of characters. The code
  that models a view says *word* for any of its n-grams.
- A *source* is a model that gives each row a score for each output: one view, an encoder's
  vectors, or a table's numbers and categories. The classifier is a weighted sum of its sources.
- The *sample* is the rows that the fit keeps in memory, which up to `max_samples` is all of them.
  Of the *unsampled* rows it has only sums.
- A *group* is rows that are left out together, such as the near copies of one text.
- A *state* is a dictionary of plain arrays and numbers, which is what a saved model holds.
"""
