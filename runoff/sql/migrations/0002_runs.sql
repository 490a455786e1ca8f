-- out_ tables hold results. A run is written in one transaction and never changed.

CREATE TABLE out_runs (
    run VARCHAR PRIMARY KEY,
    number INTEGER NOT NULL UNIQUE,
    kind VARCHAR NOT NULL,
    valuation DATE NOT NULL,
    as_of DATE,
    started_at TIMESTAMP NOT NULL,
    finished_at TIMESTAMP NOT NULL,
    run_by VARCHAR NOT NULL,
    loads INTEGER[] NOT NULL,
    seed BIGINT NOT NULL,
    simulations INTEGER NOT NULL,
    settings JSON NOT NULL,
    release VARCHAR NOT NULL,
    packages JSON NOT NULL,
    flow_run VARCHAR,
    warnings VARCHAR[] NOT NULL
);

CREATE TABLE out_lines (
    run VARCHAR NOT NULL,
    line VARCHAR NOT NULL,
    status VARCHAR NOT NULL,
    selected VARCHAR,
    reasons VARCHAR[] NOT NULL,
    warnings VARCHAR[] NOT NULL,
    valuation DATE NOT NULL,
    measure VARCHAR NOT NULL,
    origin_basis VARCHAR NOT NULL,
    reinsurance VARCHAR NOT NULL,
    unit VARCHAR NOT NULL,
    origin_grain INTEGER NOT NULL,
    development_grain INTEGER NOT NULL,
    first_origin VARCHAR NOT NULL,
    last_origin VARCHAR NOT NULL,
    last_age INTEGER NOT NULL,
    keys JSON NOT NULL,
    settings JSON NOT NULL, -- the line's own, with every default filled in
    previous_run VARCHAR,
    previous_valuation DATE,
    previous_reserve DOUBLE,
    ultimate_change DOUBLE -- on the origins that both closes have
);

CREATE TABLE out_methods (
    run VARCHAR NOT NULL, line VARCHAR NOT NULL, method VARCHAR NOT NULL,
    position INTEGER NOT NULL,
    title VARCHAR NOT NULL,
    version INTEGER NOT NULL,
    skipped VARCHAR,
    options JSON NOT NULL,
    parameters JSON,
    notes VARCHAR[],
    warnings VARCHAR[]
);

-- Tests of methods, which give no reserve of their own.
CREATE TABLE out_diagnostics (
    run VARCHAR NOT NULL, line VARCHAR NOT NULL, diagnostic VARCHAR NOT NULL,
    version INTEGER NOT NULL, skipped VARCHAR, options JSON NOT NULL, parameters JSON
);

-- The selected results, summed over lines that may be added together.
CREATE TABLE out_groups (
    run VARCHAR NOT NULL, reinsurance VARCHAR NOT NULL, unit VARCHAR NOT NULL,
    measure VARCHAR NOT NULL, lines VARCHAR[] NOT NULL,
    paid DOUBLE, reserve DOUBLE NOT NULL, ibnr DOUBLE, ultimate DOUBLE NOT NULL
);

CREATE TABLE out_totals (
    run VARCHAR NOT NULL, line VARCHAR NOT NULL, method VARCHAR NOT NULL,
    paid DOUBLE, incurred DOUBLE, reserve DOUBLE NOT NULL, ibnr DOUBLE, ultimate DOUBLE NOT NULL,
    beyond_last_age DOUBLE NOT NULL, std_error DOUBLE NOT NULL,
    simulated_mean DOUBLE, simulated_std_error DOUBLE,
    p005 DOUBLE, p05 DOUBLE, p25 DOUBLE, p50 DOUBLE, p75 DOUBLE, p90 DOUBLE, p95 DOUBLE,
    p99 DOUBLE, p995 DOUBLE, tvar95 DOUBLE, tvar995 DOUBLE
);

CREATE TABLE out_origins (
    run VARCHAR NOT NULL, line VARCHAR NOT NULL, method VARCHAR NOT NULL,
    origin DATE NOT NULL, label VARCHAR NOT NULL,
    paid DOUBLE, incurred DOUBLE, reserve DOUBLE NOT NULL, ibnr DOUBLE, ultimate DOUBLE NOT NULL,
    beyond_last_age DOUBLE NOT NULL, std_error DOUBLE NOT NULL,
    earned DOUBLE NOT NULL, whole_period_ultimate DOUBLE NOT NULL,
    simulated_mean DOUBLE, simulated_std_error DOUBLE,
    p005 DOUBLE, p05 DOUBLE, p25 DOUBLE, p50 DOUBLE, p75 DOUBLE, p90 DOUBLE, p95 DOUBLE,
    p99 DOUBLE, p995 DOUBLE, tvar95 DOUBLE, tvar995 DOUBLE
);

CREATE TABLE out_periods (
    run VARCHAR NOT NULL, line VARCHAR NOT NULL, method VARCHAR NOT NULL,
    period_end DATE NOT NULL, label VARCHAR NOT NULL,
    expected DOUBLE NOT NULL, std_error DOUBLE NOT NULL,
    simulated_mean DOUBLE, simulated_std_error DOUBLE,
    p005 DOUBLE, p05 DOUBLE, p25 DOUBLE, p50 DOUBLE, p75 DOUBLE, p90 DOUBLE, p95 DOUBLE,
    p99 DOUBLE, p995 DOUBLE, tvar95 DOUBLE, tvar995 DOUBLE
);

-- The selected method's expected future increments. The age is null beyond the last one.
CREATE TABLE out_cells (
    run VARCHAR NOT NULL, line VARCHAR NOT NULL, method VARCHAR NOT NULL,
    measure VARCHAR NOT NULL, origin DATE NOT NULL, age INTEGER, period_end DATE NOT NULL,
    expected DOUBLE NOT NULL
);

-- Joint draws of next period's paid or incurred movement, or of the move in the ultimate, under
-- the selected method. A null origin is the total, whose first draws match those of the origins.
CREATE TABLE out_next_period (
    run VARCHAR NOT NULL, line VARCHAR NOT NULL, method VARCHAR NOT NULL,
    quantity VARCHAR NOT NULL, origin DATE, draws FLOAT[] NOT NULL
);

CREATE TABLE out_residuals (
    run VARCHAR NOT NULL, line VARCHAR NOT NULL, method VARCHAR NOT NULL,
    measure VARCHAR NOT NULL, origin DATE NOT NULL, age INTEGER NOT NULL, valuation DATE NOT NULL,
    standardized DOUBLE NOT NULL, fitted DOUBLE
);

-- A horizon counts years from the cut; null stands for all of them together.
CREATE TABLE out_backtests (
    run VARCHAR NOT NULL, line VARCHAR NOT NULL, method VARCHAR NOT NULL,
    kind VARCHAR NOT NULL, cut DATE NOT NULL, horizon INTEGER,
    cells INTEGER NOT NULL, cells_inside_90 INTEGER NOT NULL,
    actual DOUBLE NOT NULL, expected DOUBLE NOT NULL, p05 DOUBLE NOT NULL, p95 DOUBLE NOT NULL,
    percentile DOUBLE NOT NULL, crps DOUBLE NOT NULL
);

CREATE TABLE out_findings (
    run VARCHAR NOT NULL, line VARCHAR NOT NULL, position INTEGER NOT NULL,
    check_name VARCHAR NOT NULL, severity VARCHAR NOT NULL,
    origin DATE, valuation DATE, cell VARCHAR NOT NULL, message VARCHAR NOT NULL
);

-- Sentences, tables and charts as data. A null line is the portfolio.
CREATE TABLE out_evidence (
    run VARCHAR NOT NULL, line VARCHAR, section VARCHAR NOT NULL, evidence JSON NOT NULL
);

CREATE VIEW runs AS
SELECT run, number, kind, valuation, finished_at, run_by, seed, simulations, release FROM out_runs;

CREATE VIEW reserves AS
SELECT run, line, method, method IS NOT DISTINCT FROM selected AS selected, valuation, unit,
    reinsurance, CASE measure WHEN 'paid' THEN 'unpaid' ELSE 'ibnr' END AS basis,
    out_totals.* EXCLUDE (run, line, method)
FROM out_totals JOIN out_lines USING (run, line);

CREATE VIEW reserves_by_origin AS
SELECT run, line, method, method IS NOT DISTINCT FROM selected AS selected,
    out_origins.* EXCLUDE (run, line, method)
FROM out_origins JOIN out_lines USING (run, line);

CREATE VIEW cash_flows AS
SELECT run, line, method, method IS NOT DISTINCT FROM selected AS selected,
    out_periods.* EXCLUDE (run, line, method)
FROM out_periods JOIN out_lines USING (run, line);

CREATE VIEW backtests AS SELECT * FROM out_backtests;

CREATE VIEW findings AS SELECT * EXCLUDE (position) FROM out_findings;
