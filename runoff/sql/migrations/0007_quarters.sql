-- Every warning with its code, which docs/reference/warnings.md lists. `source` is run, line, method, net or
-- total. Runs of format 6 have no rows here: their warnings are sentences alone.
CREATE TABLE out_warnings (
    run VARCHAR NOT NULL, source VARCHAR NOT NULL, line VARCHAR, method VARCHAR,
    code VARCHAR NOT NULL, message VARCHAR NOT NULL
);

CREATE VIEW warnings AS SELECT * FROM out_warnings;

CREATE VIEW expected_cells AS SELECT * FROM out_cells;


-- `occurred` is the share of the origin's losses that has occurred, where `earned` is that of its
-- exposure. `adjustment` is what a typed or held ultimate adds to the method's own.
ALTER TABLE out_origins ADD COLUMN occurred DOUBLE;
ALTER TABLE out_origins ADD COLUMN adjustment DOUBLE;

CREATE OR REPLACE VIEW reserves_by_origin AS
SELECT run, line, method, method IS NOT DISTINCT FROM selected AS selected,
    out_origins.* EXCLUDE (run, line, method)
FROM out_origins JOIN out_lines USING (run, line);

-- The share of an origin's losses that occurs in each quarter of its age, at a close within a year.
CREATE TABLE out_seasons (
    run VARCHAR NOT NULL, line VARCHAR NOT NULL, quarter INTEGER NOT NULL, share DOUBLE NOT NULL,
    source VARCHAR NOT NULL
);

-- `span` is 'period', from the last close, or 'year_to_date'. docs/tasks/roll-forward.md has the rest.
CREATE TABLE out_ultimate_changes (
    run VARCHAR NOT NULL, line VARCHAR NOT NULL, span VARCHAR NOT NULL, since DATE NOT NULL,
    prior_years DOUBLE, current_year DOUBLE NOT NULL,
    current_year_revision DOUBLE, current_year_new DOUBLE, prior_years_new DOUBLE
);

CREATE TABLE out_portfolio_ultimate_changes (
    run VARCHAR NOT NULL, reinsurance VARCHAR NOT NULL, unit VARCHAR NOT NULL,
    basis VARCHAR NOT NULL, span VARCHAR NOT NULL, lines INTEGER NOT NULL,
    prior_years DOUBLE, current_year DOUBLE NOT NULL,
    current_year_revision DOUBLE, current_year_new DOUBLE, prior_years_new DOUBLE
);

CREATE VIEW seasons AS SELECT * FROM out_seasons;

CREATE VIEW ultimate_changes AS SELECT * FROM out_ultimate_changes;

CREATE VIEW portfolio_ultimate_changes AS SELECT * FROM out_portfolio_ultimate_changes;

-- The company's net reserve, and its bridge from gross. docs/tasks/portfolio.md describes the views.
-- In both tables gross - ceded + net_without_gross = net, counting null as nothing, and
-- gross + gross_left_out is the reserve of the gross lines.

CREATE TABLE out_company_net (
    run VARCHAR NOT NULL, unit VARCHAR NOT NULL, basis VARCHAR NOT NULL, complete BOOLEAN NOT NULL,
    gross DOUBLE, ceded DOUBLE, net_without_gross DOUBLE, net DOUBLE, gross_left_out DOUBLE,
    p05 DOUBLE, p95 DOUBLE, fully_dependent_p05 DOUBLE, fully_dependent_p95 DOUBLE,
    note VARCHAR NOT NULL, warnings VARCHAR[] NOT NULL, warning_codes VARCHAR[] NOT NULL
);

-- `line` is the gross line, or else the net or ceded line that has none in this total.
CREATE TABLE out_company_net_lines (
    run VARCHAR NOT NULL, unit VARCHAR NOT NULL, basis VARCHAR NOT NULL, line VARCHAR NOT NULL,
    source VARCHAR NOT NULL, source_line VARCHAR, rate DOUBLE NOT NULL,
    gross DOUBLE, ceded DOUBLE, net_without_gross DOUBLE, net DOUBLE, gross_left_out DOUBLE,
    note VARCHAR NOT NULL
);

CREATE VIEW company_net AS
SELECT * EXCLUDE (warning_codes) REPLACE (array_to_string(warnings, ' ') AS warnings)
FROM out_company_net;

CREATE VIEW company_net_lines AS SELECT * FROM out_company_net_lines;

-- An error that cannot be estimated is null, as is all that rests on it.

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
