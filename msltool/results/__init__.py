"""The immutable result, its files and its tables."""
