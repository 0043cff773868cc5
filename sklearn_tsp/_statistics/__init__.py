"""The sums that add across batches, and the sample of documents that a fit keeps."""
