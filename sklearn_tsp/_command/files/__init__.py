"""From users' files to texts, labels and surveys, and from predictions to files."""
