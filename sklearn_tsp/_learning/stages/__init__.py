"""The learned stages, one a file. `sequence` runs them in order."""
