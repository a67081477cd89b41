"""The job of finding sources."""
