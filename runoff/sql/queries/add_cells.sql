INSERT INTO core_cells
SELECT $load_id, line, measure, origin, valuation, amount::VARCHAR::DECIMAL(38, 8), place
FROM incoming
