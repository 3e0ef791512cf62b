"""Tiles: their parameters and features, their inspector, and the sizes of their defects."""
