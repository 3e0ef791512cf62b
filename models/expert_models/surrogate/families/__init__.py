"""The families of model that a surrogate is chosen from. Each predicts one output."""
