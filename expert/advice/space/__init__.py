"""The space of settings: ranges, steps and constraints on the inputs, and the specification of the outputs."""
