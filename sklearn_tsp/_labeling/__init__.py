"""From few labels to a classifier: self-training, and what to label next."""
