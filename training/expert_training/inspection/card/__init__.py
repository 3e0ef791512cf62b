"""What a classifier's card holds beside its figures: class statistics, rules, and the sensor's limits."""
