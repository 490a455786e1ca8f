-- Judgement, what is booked, and the roll-forward. docs/judgement.md and docs/roll-forward.md
-- describe the views.

-- `effect` is null where there is no figure without the override, or it is for another valuation.
CREATE TABLE out_overrides (
    run VARCHAR NOT NULL, line VARCHAR NOT NULL, position INTEGER NOT NULL,
    kind VARCHAR NOT NULL, description VARCHAR NOT NULL, reason VARCHAR NOT NULL,
    reaches VARCHAR[] NOT NULL, effect DOUBLE
);

CREATE TABLE out_selection_rules (
    run VARCHAR NOT NULL, line VARCHAR NOT NULL, measure VARCHAR NOT NULL,
    position INTEGER NOT NULL, rule VARCHAR NOT NULL, reserve DOUBLE, skipped VARCHAR
);

CREATE TABLE out_large_losses (
    run VARCHAR NOT NULL, line VARCHAR NOT NULL, name VARCHAR NOT NULL, origin DATE NOT NULL,
    paid DOUBLE, incurred DOUBLE, ultimate DOUBLE NOT NULL, reserve DOUBLE NOT NULL
);

CREATE TABLE out_bookings (
    run VARCHAR NOT NULL, line VARCHAR NOT NULL,
    reserve DOUBLE NOT NULL, without_judgement DOUBLE, booked DOUBLE, booked_percentile DOUBLE,
    claims_handling DOUBLE, net DOUBLE, net_p05 DOUBLE, net_p95 DOUBLE
);

-- `line` is the net line, or the gross one where net comes from ratios. `difference` is null
-- where ceded is not estimated but is what net leaves of gross.
CREATE TABLE out_reconciliations (
    run VARCHAR NOT NULL, line VARCHAR NOT NULL, gross_line VARCHAR NOT NULL, ceded_line VARCHAR,
    quantity VARCHAR NOT NULL, origin DATE NOT NULL, label VARCHAR NOT NULL,
    gross DOUBLE NOT NULL, ceded DOUBLE NOT NULL, net DOUBLE NOT NULL, difference DOUBLE
);

CREATE TABLE out_roll_forward (
    run VARCHAR NOT NULL, line VARCHAR NOT NULL, position INTEGER NOT NULL,
    step VARCHAR NOT NULL, label VARCHAR NOT NULL, origin DATE NOT NULL, amount DOUBLE NOT NULL
);

CREATE VIEW overrides AS SELECT * FROM out_overrides;

CREATE VIEW selection_rules AS SELECT * FROM out_selection_rules;

CREATE VIEW large_losses AS SELECT * FROM out_large_losses;

CREATE VIEW bookings AS
SELECT run, line, valuation, unit, reinsurance, out_bookings.* EXCLUDE (run, line)
FROM out_bookings JOIN out_lines USING (run, line);

CREATE VIEW reconciliations AS SELECT * FROM out_reconciliations;

CREATE VIEW roll_forward_by_origin AS SELECT * FROM out_roll_forward;

-- Summed in order, so that the last digit is the same every time.
CREATE VIEW roll_forward AS
SELECT run, line, position, step, label, sum(amount ORDER BY origin) AS amount, previous_run
FROM out_roll_forward JOIN out_lines USING (run, line)
GROUP BY run, line, position, step, label, previous_run;
