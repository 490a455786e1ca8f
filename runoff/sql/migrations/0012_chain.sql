-- One link for each load, run, rendering, approval, repair and restore, in the order that they were
-- stored. A link's seal is the hash of the link and of the seal before it.
CREATE TABLE audit_chain (
    position INTEGER NOT NULL,
    kind VARCHAR NOT NULL,
    subject VARCHAR NOT NULL, -- a run's name, 'load N', or what a repair or a restore did
    stored_at TIMESTAMP NOT NULL,
    adopted BOOLEAN NOT NULL, -- stored before there was a chain, and linked when it began
    sha256 VARCHAR NOT NULL, -- of the rows that the link stands for
    seal VARCHAR NOT NULL
);

CREATE VIEW seals AS SELECT position, kind, subject, stored_at, adopted, seal FROM audit_chain;
