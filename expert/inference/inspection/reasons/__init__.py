"""The reasons for a verdict: which inputs to name, and in which words."""
