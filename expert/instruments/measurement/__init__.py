"""`expert measure`: from scattering matrices to the quantities of a material."""
