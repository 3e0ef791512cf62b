"""What training on tiles adds: their features, and the sizing of defects."""
