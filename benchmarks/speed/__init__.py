"""The commands that measure time and memory, and write them into docs/performance.md."""
