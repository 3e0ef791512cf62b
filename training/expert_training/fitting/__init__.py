"""What every kind's pipeline shares: choosing columns, folds, worker processes, and the check of the export."""
