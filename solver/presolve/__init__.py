"""Reductions of a problem, each with the step that maps points back."""
