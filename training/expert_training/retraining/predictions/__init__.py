"""A model's held-out predictions beside the truth, and the tests that they allow."""
