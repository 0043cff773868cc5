"""The classifier of texts that have several labels."""
