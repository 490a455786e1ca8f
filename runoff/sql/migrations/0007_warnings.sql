-- Every warning with its code, which docs/warnings.md lists. `source` is run, line, method, net or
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

-- `span` is 'period', from the last close, or 'year_to_date'. docs/roll-forward.md has the rest.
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
