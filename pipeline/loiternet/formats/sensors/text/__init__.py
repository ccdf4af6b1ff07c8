"""What one cell or one name says. Nothing here knows of the rest of the table."""
