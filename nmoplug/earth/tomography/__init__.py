"""Reflection tomography: one earth in depth that flattens all the gathers of an area.

docs/theory.md has the method. Start reading at `fit.py`.
"""
