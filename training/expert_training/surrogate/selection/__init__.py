"""Model selection for one output: the candidates, their cross-validation and their blend."""
