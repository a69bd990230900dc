"""Positive rules along several directions, exact to a total degree."""
