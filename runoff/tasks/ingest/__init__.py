"""Ingesting: from users' files to stored cells, and from those to lines."""
