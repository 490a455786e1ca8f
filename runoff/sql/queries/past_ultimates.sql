-- Each run names the one that it was compared with, so this chain never changes afterwards.
WITH RECURSIVE chain AS (
    SELECT unnest($lines) AS line, unnest($runs) AS run
    UNION
    SELECT line, previous_run FROM chain JOIN out_lines USING (line, run)
)
SELECT line, origin, valuation, whole_period_ultimate AS ultimate
FROM chain JOIN out_lines USING (line, run) JOIN out_origins USING (line, run)
WHERE method = selected
ORDER BY ALL
