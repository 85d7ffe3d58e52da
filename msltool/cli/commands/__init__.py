"""One module a command. Each reaches its work through `msltool.NAME`, which is imported on use."""
