"""Spec and data in, a likelihood out."""
