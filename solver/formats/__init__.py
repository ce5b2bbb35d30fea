"""Readers of instances, and readers and writers of solution and result files."""
