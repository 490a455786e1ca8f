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
