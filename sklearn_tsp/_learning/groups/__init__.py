"""Which rows are left out together, and what each then weighs."""
