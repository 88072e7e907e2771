"""Files in, files out, and the checks on what users bring."""
