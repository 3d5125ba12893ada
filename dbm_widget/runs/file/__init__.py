"""The run file: its records, its reader and its one writer. See docs/files.md."""
