"""Plane and solid elements, through scikit-fem."""
