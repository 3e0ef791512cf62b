"""The thresholds for a limit on escapes, and what they cost in reviews and false rejects."""
