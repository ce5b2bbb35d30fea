"""Checking, benchmarking, reporting and replaying of runs."""
