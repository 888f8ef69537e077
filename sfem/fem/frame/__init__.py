"""Beams and bars in two and three dimensions."""
