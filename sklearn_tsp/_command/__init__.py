"""The command `sklearn-tsp`: one file a verb. It calls the estimators' public API alone."""
