-- The company's net reserve, and its bridge from gross. docs/portfolio.md describes the views.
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
