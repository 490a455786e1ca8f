-- For each line, the close of its last earlier valuation: the one approved last, or else the newest.
SELECT line, run
FROM out_lines
JOIN out_runs USING (run)
LEFT JOIN audit_approvals USING (run)
WHERE kind = 'close' AND selected IS NOT NULL AND out_runs.valuation < $valuation
QUALIFY row_number() OVER (
    PARTITION BY line ORDER BY out_runs.valuation DESC, approved_at DESC NULLS LAST, number DESC
) = 1
ORDER BY line
