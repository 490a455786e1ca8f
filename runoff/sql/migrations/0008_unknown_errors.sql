-- An error that cannot be estimated is null, as is all that rests on it. docs/thin-lines.md has more.

ALTER TABLE out_totals ALTER COLUMN std_error DROP NOT NULL;

ALTER TABLE out_origins ALTER COLUMN std_error DROP NOT NULL;

ALTER TABLE out_periods ALTER COLUMN std_error DROP NOT NULL;

ALTER TABLE out_portfolio ALTER COLUMN std_error DROP NOT NULL;
ALTER TABLE out_portfolio ALTER COLUMN p05 DROP NOT NULL;
ALTER TABLE out_portfolio ALTER COLUMN p95 DROP NOT NULL;
ALTER TABLE out_portfolio ALTER COLUMN var_capital DROP NOT NULL;
ALTER TABLE out_portfolio ALTER COLUMN var_diversification DROP NOT NULL;
ALTER TABLE out_portfolio ALTER COLUMN tvar_capital DROP NOT NULL;
ALTER TABLE out_portfolio ALTER COLUMN tvar_diversification DROP NOT NULL;
ALTER TABLE out_portfolio ALTER COLUMN one_year_capital DROP NOT NULL;

ALTER TABLE out_portfolio_lines ALTER COLUMN var_alone DROP NOT NULL;
ALTER TABLE out_portfolio_lines ALTER COLUMN var_capital DROP NOT NULL;
ALTER TABLE out_portfolio_lines ALTER COLUMN tvar_alone DROP NOT NULL;
ALTER TABLE out_portfolio_lines ALTER COLUMN tvar_capital DROP NOT NULL;
ALTER TABLE out_portfolio_lines ALTER COLUMN emerging_share DROP NOT NULL;
ALTER TABLE out_portfolio_lines ALTER COLUMN one_year_capital DROP NOT NULL;

ALTER TABLE out_portfolio_years ALTER COLUMN p05 DROP NOT NULL;
ALTER TABLE out_portfolio_years ALTER COLUMN p95 DROP NOT NULL;
ALTER TABLE out_portfolio_years ALTER COLUMN var_capital DROP NOT NULL;
ALTER TABLE out_portfolio_years ALTER COLUMN tvar_capital DROP NOT NULL;

ALTER TABLE out_portfolio_subtotals ALTER COLUMN std_error DROP NOT NULL;
ALTER TABLE out_portfolio_subtotals ALTER COLUMN p05 DROP NOT NULL;
ALTER TABLE out_portfolio_subtotals ALTER COLUMN p95 DROP NOT NULL;
ALTER TABLE out_portfolio_subtotals ALTER COLUMN var_alone DROP NOT NULL;
ALTER TABLE out_portfolio_subtotals ALTER COLUMN var_capital DROP NOT NULL;
ALTER TABLE out_portfolio_subtotals ALTER COLUMN tvar_alone DROP NOT NULL;
ALTER TABLE out_portfolio_subtotals ALTER COLUMN tvar_capital DROP NOT NULL;
