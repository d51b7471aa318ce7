"""Forcing: a model's input fields at any time, from numbers or files."""
