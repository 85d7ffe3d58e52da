"""Default fits of data that is in no example, each held against an independent answer."""
