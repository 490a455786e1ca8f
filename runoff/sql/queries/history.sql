SELECT run, number, kind, valuation, finished_at, run_by,
    (SELECT count(*) FROM out_lines WHERE run = runs.run) AS lines,
    (SELECT count(*) FROM out_lines WHERE run = runs.run AND status <> 'ok') AS needing_attention,
    (SELECT string_agg(approved_by, ', ' ORDER BY approved_at) FROM approvals WHERE run = runs.run)
        AS approved_by
FROM runs
ORDER BY number
