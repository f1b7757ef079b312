"""The `compare` command: its alternatives as specs, and the work that it keeps."""
