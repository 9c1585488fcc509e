"""Writing files and folders, and reporting progress."""
