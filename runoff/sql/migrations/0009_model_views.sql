-- The trend family's terms, on the log scale, in the structure that fits best. A trend is yearly.
CREATE TABLE out_trend_estimates (
    run VARCHAR NOT NULL, line VARCHAR NOT NULL, method VARCHAR NOT NULL, position INTEGER NOT NULL,
    measure VARCHAR NOT NULL, term VARCHAR NOT NULL, direction VARCHAR NOT NULL,
    kind VARCHAR NOT NULL, starts VARCHAR, ends VARCHAR,
    estimate DOUBLE NOT NULL, std_error DOUBLE, change DOUBLE, change_std_error DOUBLE
);

-- The reserve under each assumption about the future. One that gives no forecast is `skipped`.
CREATE TABLE out_trend_scenarios (
    run VARCHAR NOT NULL, line VARCHAR NOT NULL, method VARCHAR NOT NULL, position INTEGER NOT NULL,
    scenario VARCHAR NOT NULL, kind VARCHAR NOT NULL, selected BOOLEAN NOT NULL,
    future_trend VARCHAR, probability DOUBLE, tail_periods INTEGER,
    reserve DOUBLE, std_error DOUBLE,
    future_origins DOUBLE, future_origins_std_error DOUBLE,
    together DOUBLE, together_std_error DOUBLE, skipped VARCHAR
);

CREATE VIEW trend_estimates AS SELECT * FROM out_trend_estimates;

CREATE VIEW trend_scenarios AS SELECT * FROM out_trend_scenarios;

-- Gross's test. The method is one of its four traditional ones, or 'selected'.
CREATE TABLE out_gross_tests (
    run VARCHAR NOT NULL, line VARCHAR NOT NULL, position INTEGER NOT NULL, method VARCHAR NOT NULL,
    cells INTEGER NOT NULL, below INTEGER NOT NULL, above INTEGER NOT NULL,
    outside INTEGER NOT NULL, usual_outside DOUBLE, p_value DOUBLE,
    projected DOUBLE NOT NULL, regression_mean DOUBLE NOT NULL,
    gap DOUBLE, usual_gap DOUBLE, signed_p_value DOUBLE
);

CREATE TABLE out_gross_cells (
    run VARCHAR NOT NULL, line VARCHAR NOT NULL, position INTEGER NOT NULL, method VARCHAR NOT NULL,
    origin DATE NOT NULL, label VARCHAR NOT NULL, age INTEGER NOT NULL,
    degrees_of_freedom INTEGER NOT NULL, mean DOUBLE NOT NULL, low DOUBLE NOT NULL,
    high DOUBLE NOT NULL, projected DOUBLE NOT NULL, side VARCHAR NOT NULL
);

CREATE TABLE out_gross_regressions (
    run VARCHAR NOT NULL, line VARCHAR NOT NULL, position INTEGER NOT NULL,
    origin DATE NOT NULL, label VARCHAR NOT NULL, age INTEGER NOT NULL,
    term VARCHAR NOT NULL, coefficient DOUBLE NOT NULL, std_error DOUBLE, pinned BOOLEAN NOT NULL
);

CREATE VIEW gross_tests AS SELECT * FROM out_gross_tests;

CREATE VIEW gross_cells AS SELECT * FROM out_gross_cells;

CREATE VIEW gross_regressions AS SELECT * FROM out_gross_regressions;
