"""Scheduled retraining: versions, the quality gate, and publishing."""
