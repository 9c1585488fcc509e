"""Result folders, and the runs that come with the package."""
