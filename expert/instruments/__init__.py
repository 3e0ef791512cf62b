"""From what a microwave instrument writes to scattering matrices, and from those to material quantities."""
