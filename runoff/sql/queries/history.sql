SELECT run, number, kind, out_runs.valuation, finished_at, run_by,
    count(line) AS lines, count(line) FILTER (status <> 'ok') AS needing_attention
FROM out_runs LEFT JOIN out_lines USING (run)
GROUP BY ALL
ORDER BY number
