"""The sums that add across batches."""
