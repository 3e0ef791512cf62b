"""What-if answers, settings for a target, and experiments to run next."""
