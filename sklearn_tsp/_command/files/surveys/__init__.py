"""Surveys: tables of samples and traits, lists of finds, and totals."""
