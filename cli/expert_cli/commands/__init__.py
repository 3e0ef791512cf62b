"""One module per subject. Each imports what it needs inside its commands, so that `--help` is quick."""
