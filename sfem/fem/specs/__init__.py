"""What a user writes of a model: the Python classes, which are also the tables of a study file."""
