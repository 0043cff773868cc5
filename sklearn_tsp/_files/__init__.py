"""Read users' files for the examples; docs/files.md lists the forms. A refusal is a ValueError."""
