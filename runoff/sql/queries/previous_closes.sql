-- For each line, its last close at an earlier valuation.
SELECT line, run
FROM out_lines JOIN out_runs USING (run)
WHERE kind = 'close' AND selected IS NOT NULL AND out_runs.valuation < $valuation
QUALIFY row_number() OVER (PARTITION BY line ORDER BY out_runs.valuation DESC, number DESC) = 1
ORDER BY line
