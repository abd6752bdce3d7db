"""The AFA formulations."""
