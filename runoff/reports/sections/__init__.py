"""The sentences, tables and charts that a run stores for its pages."""
