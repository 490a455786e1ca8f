-- How many incoming cells the warehouse lacks, or holds with another amount.
SELECT count(*)
FROM incoming LEFT JOIN cells USING (line, measure, origin, valuation)
WHERE cells.amount IS DISTINCT FROM incoming.amount::VARCHAR::DECIMAL(38, 8)
