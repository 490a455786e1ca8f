"""Users' files to cells."""
