"""Scoring text: perplexity, topic rescaling, the cache, mixtures and N-best lists."""
