-- audit_ tables say what was stored and who signed it off. Rows are only ever added.

-- The hash of one table's rows for a load or a run. It names its columns, so that it can still be
-- checked after a later format has added others.
CREATE TABLE audit_seals (
    subject VARCHAR NOT NULL, -- a run's name, or 'load N'
    table_name VARCHAR NOT NULL,
    columns VARCHAR[] NOT NULL,
    sha256 VARCHAR NOT NULL
);

-- Every rendering of a run's files. Another release may draw the same results differently.
CREATE TABLE audit_files (
    run VARCHAR NOT NULL,
    name VARCHAR NOT NULL,
    sha256 VARCHAR NOT NULL,
    release VARCHAR NOT NULL,
    rendered_at TIMESTAMP NOT NULL
);

CREATE TABLE audit_approvals (
    run VARCHAR NOT NULL,
    approved_by VARCHAR NOT NULL,
    account VARCHAR NOT NULL,
    approved_at TIMESTAMP NOT NULL,
    comment VARCHAR NOT NULL,
    seal VARCHAR NOT NULL
);

CREATE VIEW approvals AS SELECT * FROM audit_approvals;
