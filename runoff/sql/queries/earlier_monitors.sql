-- For each line and close, the newest run that tested each valuation before $valuation.
SELECT line, previous_run AS baseline, run, out_lines.valuation
FROM out_monitored JOIN out_lines USING (run, line) JOIN out_runs USING (run)
WHERE outcome = 'tested' AND out_lines.valuation < $valuation
QUALIFY number = max(number) OVER (PARTITION BY line, previous_run, out_lines.valuation)
ORDER BY line, out_lines.valuation
