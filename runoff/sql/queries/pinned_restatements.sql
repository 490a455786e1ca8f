SELECT line, measure, origin, valuation, load_id, before::DOUBLE AS before, after::DOUBLE AS after
FROM restatements
WHERE list_contains($loads, load_id)
ORDER BY line, load_id, measure, origin, valuation
