"""What an agent is, and the forms that it may take."""
