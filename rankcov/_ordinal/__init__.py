"""Proportional odds, for graded and continuous outcomes."""
