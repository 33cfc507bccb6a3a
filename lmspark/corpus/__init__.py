"""Corpora: finding shards, reading them as token batches, and vocabularies."""
