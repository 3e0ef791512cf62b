"""The `expert` command."""
