-- Every warning with its code, which docs/warnings.md lists. `source` is run, line, method, net or
-- total. Runs of format 6 have no rows here: their warnings are sentences alone.
CREATE TABLE out_warnings (
    run VARCHAR NOT NULL, source VARCHAR NOT NULL, line VARCHAR, method VARCHAR,
    code VARCHAR NOT NULL, message VARCHAR NOT NULL
);

CREATE VIEW warnings AS SELECT * FROM out_warnings;

CREATE VIEW expected_cells AS SELECT * FROM out_cells;
