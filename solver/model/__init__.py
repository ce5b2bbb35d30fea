"""The problem, its evaluation and what can be told about its structure."""
