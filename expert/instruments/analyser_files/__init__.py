"""Reading what a network analyser saves: Touchstone, and each maker's CSV."""
