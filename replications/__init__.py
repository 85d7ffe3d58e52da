"""The papers' tables, made again through msltool's public functions. See docs/replications.md."""
