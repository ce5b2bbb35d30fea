"""A small interior-point solver for the thousands of continuous subproblems that a search evaluates."""
