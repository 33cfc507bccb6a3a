"""Collocations as single words of an n-gram model (Morimoto, Iwase and Shudo)."""
