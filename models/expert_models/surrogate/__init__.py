"""Surrogates: the families that predict an output, and what makes a whole process model of them."""
