-- The portfolio. docs/portfolio.md describes the views.
-- A total is known by its reinsurance, unit and basis ('unpaid' or 'ibnr'), and amounts are in
-- that unit. Capital is measured above the reserve. What was not asked for is null.

CREATE TABLE out_portfolio (
    run VARCHAR NOT NULL, reinsurance VARCHAR NOT NULL, unit VARCHAR NOT NULL,
    basis VARCHAR NOT NULL, lines INTEGER NOT NULL, dependence VARCHAR NOT NULL,
    reserve DOUBLE NOT NULL, std_error DOUBLE NOT NULL, p05 DOUBLE NOT NULL, p95 DOUBLE NOT NULL,
    var_level DOUBLE NOT NULL, var_capital DOUBLE NOT NULL, var_diversification DOUBLE NOT NULL,
    tvar_level DOUBLE NOT NULL, tvar_capital DOUBLE NOT NULL, tvar_diversification DOUBLE NOT NULL,
    one_year_capital DOUBLE NOT NULL,
    previous_reserve DOUBLE, ultimate_change DOUBLE, booked DOUBLE, booked_percentile DOUBLE,
    discounted DOUBLE, duration DOUBLE, risk_margin DOUBLE,
    confidence_level DOUBLE, risk_adjustment DOUBLE, booked_margin DOUBLE, implied_level DOUBLE,
    inflation_effect DOUBLE, discounted_inflation_effect DOUBLE
);

-- `outcome` is 'reported', 'independent', 'shared_shocks', 'fully_dependent', 'one_year' or
-- 'discounted'.
CREATE TABLE out_portfolio_distributions (
    run VARCHAR NOT NULL, reinsurance VARCHAR NOT NULL, unit VARCHAR NOT NULL,
    basis VARCHAR NOT NULL, outcome VARCHAR NOT NULL,
    var_capital DOUBLE NOT NULL, tvar_capital DOUBLE NOT NULL,
    simulated_mean DOUBLE, simulated_std_error DOUBLE,
    p005 DOUBLE, p05 DOUBLE, p25 DOUBLE, p50 DOUBLE, p75 DOUBLE, p90 DOUBLE, p95 DOUBLE,
    p99 DOUBLE, p995 DOUBLE, tvar95 DOUBLE, tvar995 DOUBLE
);

-- `rate` has converted the line's amounts into the total's unit.
CREATE TABLE out_portfolio_lines (
    run VARCHAR NOT NULL, reinsurance VARCHAR NOT NULL, unit VARCHAR NOT NULL,
    basis VARCHAR NOT NULL, line VARCHAR NOT NULL, rate DOUBLE NOT NULL, reserve DOUBLE NOT NULL,
    var_alone DOUBLE NOT NULL, var_capital DOUBLE NOT NULL,
    tvar_alone DOUBLE NOT NULL, tvar_capital DOUBLE NOT NULL,
    emerging_share DOUBLE NOT NULL, one_year_capital DOUBLE NOT NULL,
    discounted DOUBLE, duration DOUBLE, risk_margin DOUBLE, risk_adjustment DOUBLE,
    extra_inflation DOUBLE, inflation_effect DOUBLE, discounted_inflation_effect DOUBLE
);

CREATE TABLE out_portfolio_years (
    run VARCHAR NOT NULL, reinsurance VARCHAR NOT NULL, unit VARCHAR NOT NULL,
    basis VARCHAR NOT NULL, period_end DATE NOT NULL, label VARCHAR NOT NULL,
    expected DOUBLE NOT NULL, p05 DOUBLE NOT NULL, p95 DOUBLE NOT NULL,
    var_capital DOUBLE NOT NULL, tvar_capital DOUBLE NOT NULL
);

CREATE TABLE out_portfolio_subtotals (
    run VARCHAR NOT NULL, reinsurance VARCHAR NOT NULL, unit VARCHAR NOT NULL,
    basis VARCHAR NOT NULL, key_column VARCHAR NOT NULL, label VARCHAR NOT NULL,
    lines INTEGER NOT NULL, reserve DOUBLE NOT NULL, std_error DOUBLE NOT NULL,
    p05 DOUBLE NOT NULL, p95 DOUBLE NOT NULL,
    var_alone DOUBLE NOT NULL, var_capital DOUBLE NOT NULL,
    tvar_alone DOUBLE NOT NULL, tvar_capital DOUBLE NOT NULL
);

CREATE TABLE out_portfolio_roll_forward (
    run VARCHAR NOT NULL, reinsurance VARCHAR NOT NULL, unit VARCHAR NOT NULL,
    basis VARCHAR NOT NULL, position INTEGER NOT NULL,
    step VARCHAR NOT NULL, label VARCHAR NOT NULL, amount DOUBLE NOT NULL
);

CREATE TABLE out_correlations (
    run VARCHAR NOT NULL, first_line VARCHAR NOT NULL, second_line VARCHAR NOT NULL,
    cells INTEGER, process DOUBLE, p_value DOUBLE, kept BOOLEAN, refitted BOOLEAN,
    estimated DOUBLE, used DOUBLE NOT NULL, simulated DOUBLE
);

CREATE TABLE out_covers (
    run VARCHAR NOT NULL, reinsurance VARCHAR NOT NULL, unit VARCHAR NOT NULL,
    basis VARCHAR NOT NULL, lines INTEGER NOT NULL, reserve DOUBLE NOT NULL,
    attachment DOUBLE NOT NULL, cover_limit DOUBLE NOT NULL, premium DOUBLE NOT NULL,
    chance_attached DOUBLE NOT NULL, chance_exhausted DOUBLE NOT NULL,
    expected_loss DOUBLE NOT NULL, fully_dependent_expected_loss DOUBLE NOT NULL,
    interest_rate DOUBLE NOT NULL, discounted_expected_loss DOUBLE NOT NULL,
    deficit DOUBLE NOT NULL, chance_of_loss DOUBLE NOT NULL,
    chance_of_ten_percent_loss DOUBLE NOT NULL,
    passes_deficit_test BOOLEAN NOT NULL, passes_ten_ten_test BOOLEAN NOT NULL,
    constant DOUBLE, multiple DOUBLE, price DOUBLE
);

CREATE VIEW portfolio AS SELECT * FROM out_portfolio;

CREATE VIEW portfolio_distributions AS SELECT * FROM out_portfolio_distributions;

CREATE VIEW portfolio_lines AS SELECT * FROM out_portfolio_lines;

CREATE VIEW portfolio_years AS SELECT * FROM out_portfolio_years;

CREATE VIEW portfolio_subtotals AS SELECT * FROM out_portfolio_subtotals;

CREATE VIEW portfolio_roll_forward AS SELECT * FROM out_portfolio_roll_forward;

CREATE VIEW correlations AS SELECT * FROM out_correlations;

CREATE VIEW covers AS SELECT * FROM out_covers;
