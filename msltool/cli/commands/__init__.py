"""The commands, by topic. Each reaches its work through `msltool.NAME`, imported on use."""
