"""Instances, the evaluation of their solutions, readers and generators."""
