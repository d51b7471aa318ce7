"""The lookup table: its configuration, build, file format and use."""
