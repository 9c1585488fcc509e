"""Finding agents and problems, users' own too."""
