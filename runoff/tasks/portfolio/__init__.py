"""The results that span lines. docs/portfolio.md describes them."""

from runoff.tasks.portfolio.check import check_portfolio
from runoff.tasks.portfolio.results import portfolio_results
from runoff.tasks.portfolio.summary import portfolio_summary

__all__ = ["check_portfolio", "portfolio_results", "portfolio_summary"]
