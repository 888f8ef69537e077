"""Matrices as sums of constant terms, and their solves and eigenvalues as steps of the graph."""
