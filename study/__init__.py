"""Benchmarks, what-if runs, plots and reports."""
