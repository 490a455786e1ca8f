"""The mathematics, on numpy and scipy alone: no files, database or printing."""
