"""The model store: versions on the local disk, which one is live, and carrying them between machines."""
