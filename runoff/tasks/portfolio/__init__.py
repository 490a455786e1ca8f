"""The results that span lines. docs/portfolio.md describes them."""
