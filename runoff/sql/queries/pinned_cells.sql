-- Through text, because that gives the nearest double and a direct cast does not.
SELECT line, measure, origin, valuation, amount::VARCHAR::DOUBLE AS amount, place
FROM core_cells
WHERE list_contains($loads, load_id)
QUALIFY load_id = max(load_id) OVER (PARTITION BY line, measure, origin, valuation)
ORDER BY line, measure, origin, valuation
