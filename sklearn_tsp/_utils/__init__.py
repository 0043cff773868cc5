"""Helpers that know nothing of texts or models."""
