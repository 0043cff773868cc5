"""Checks that bring users' matrices, texts and labels into one clean form."""
