-- What a close keeps for monitoring, beside out_next_period, for whole origin periods. By quantity:
-- paid or incurred: the expected movement in each period ahead. ultimate: one figure. widening: the
-- variance of the movement up to each period, relative to the first. A null origin is the total.
CREATE TABLE out_outlooks (
    run VARCHAR NOT NULL, line VARCHAR NOT NULL, method VARCHAR NOT NULL,
    quantity VARCHAR NOT NULL, origin DATE, figures DOUBLE[] NOT NULL
);

-- The earlier runs that a monitor run read, by role: baseline, earlier_close or earlier_monitor.
CREATE TABLE out_runs_used (
    run VARCHAR NOT NULL, line VARCHAR NOT NULL, role VARCHAR NOT NULL,
    used_run VARCHAR NOT NULL, valuation DATE NOT NULL
);

-- The outcome is tested, no_new_diagonal, appeared, vanished or blocked.
CREATE TABLE out_monitored (
    run VARCHAR NOT NULL, line VARCHAR NOT NULL,
    outcome VARCHAR NOT NULL, in_data BOOLEAN NOT NULL, summary VARCHAR NOT NULL
);

-- Movements since the close in paid, incurred or the ultimate. A null origin is the total.
CREATE TABLE out_movements (
    run VARCHAR NOT NULL, line VARCHAR NOT NULL, quantity VARCHAR NOT NULL, origin DATE,
    actual DOUBLE NOT NULL, expected DOUBLE NOT NULL, p05 DOUBLE NOT NULL, p95 DOUBLE NOT NULL,
    percentile DOUBLE NOT NULL
);

-- Every statistical test, whether or not it raised an alert.
CREATE TABLE out_signals (
    run VARCHAR NOT NULL, line VARCHAR NOT NULL, kind VARCHAR NOT NULL, measure VARCHAR NOT NULL,
    origin DATE, since DATE NOT NULL, amount DOUBLE NOT NULL,
    p_value DOUBLE NOT NULL, threshold DOUBLE NOT NULL, is_alert BOOLEAN NOT NULL
);

-- Cells that changed after the close. One that the close lacked has no amount before.
CREATE TABLE out_changed_cells (
    run VARCHAR NOT NULL, line VARCHAR NOT NULL, measure VARCHAR NOT NULL,
    origin DATE NOT NULL, valuation DATE NOT NULL, before DOUBLE, after DOUBLE NOT NULL
);

CREATE TABLE out_alerts (
    run VARCHAR NOT NULL, rank INTEGER NOT NULL, line VARCHAR NOT NULL,
    kind VARCHAR NOT NULL, amount DOUBLE NOT NULL, message VARCHAR NOT NULL
);

CREATE VIEW alerts AS SELECT * FROM out_alerts;

CREATE VIEW actual_against_expected AS
SELECT run, line, previous_run AS baseline, previous_valuation AS since, valuation,
    out_movements.* EXCLUDE (run, line)
FROM out_movements JOIN out_lines USING (run, line);

CREATE VIEW monitor_tests AS SELECT * FROM out_signals;

CREATE VIEW changed_cells AS SELECT * FROM out_changed_cells;

CREATE VIEW runs_used AS SELECT * FROM out_runs_used;
