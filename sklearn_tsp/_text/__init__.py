"""Raw text to counts. Saved models depend on every rule here; see docs/text.md."""
