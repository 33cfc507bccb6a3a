"""One self-contained HTML page about any set of models."""
