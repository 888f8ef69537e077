"""Optimisers that let the constraints change between steps, as a single loop needs. They know no probability."""
