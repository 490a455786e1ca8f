"""The results that span lines. docs/tasks/portfolio.md describes them."""
