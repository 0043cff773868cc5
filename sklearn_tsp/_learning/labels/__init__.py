"""Several labels a document: each label against the rest, on one table of counts."""
