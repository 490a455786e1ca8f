-- raw_ tables hold the input as it came, and core_ tables the cells read from it.
-- Rows are only ever added.

-- A source's bytes, in pieces compressed with Zstandard so that a large file never sits in memory.
CREATE TABLE raw_file_pieces (
    sha256 VARCHAR NOT NULL,
    position INTEGER NOT NULL,
    size INTEGER NOT NULL,
    compressed BLOB NOT NULL
);

CREATE TABLE raw_loads (
    load_id INTEGER PRIMARY KEY,
    loaded_at TIMESTAMP NOT NULL, -- UTC, as are all times
    fingerprint VARCHAR NOT NULL,
    input_settings JSON NOT NULL,
    release VARCHAR NOT NULL
);

CREATE TABLE raw_sources (
    load_id INTEGER NOT NULL,
    position INTEGER NOT NULL,
    name VARCHAR NOT NULL,
    sha256 VARCHAR NOT NULL,
    rows_read BIGINT NOT NULL,
    rows_left_out BIGINT NOT NULL
);

CREATE TABLE raw_remarks (
    load_id INTEGER NOT NULL,
    position INTEGER NOT NULL,
    line VARCHAR,
    text VARCHAR NOT NULL
);

CREATE TABLE core_lines (
    load_id INTEGER NOT NULL,
    line VARCHAR NOT NULL,
    origin_grain INTEGER NOT NULL,
    origin_basis VARCHAR,
    keys JSON NOT NULL,
    valued_at DATE
);

-- Keyed by line, measure, origin, valuation and load. Amounts are cumulative, and DECIMAL so
-- that sums over them come out the same every time.
CREATE TABLE core_cells (
    load_id INTEGER NOT NULL,
    line VARCHAR NOT NULL,
    measure VARCHAR NOT NULL,
    origin DATE NOT NULL,
    valuation DATE NOT NULL,
    amount DECIMAL(38, 8) NOT NULL,
    place VARCHAR
);

CREATE VIEW cells AS
SELECT line, measure, origin, valuation, date_diff('month', origin, valuation) + 1 AS age,
    amount, load_id, place
FROM core_cells
QUALIFY load_id = max(load_id) OVER (PARTITION BY line, measure, origin, valuation);

CREATE VIEW restatements AS
SELECT line, measure, origin, valuation, load_id,
    lag(amount) OVER (PARTITION BY line, measure, origin, valuation ORDER BY load_id) AS before,
    amount AS after
FROM core_cells
QUALIFY before <> after;
