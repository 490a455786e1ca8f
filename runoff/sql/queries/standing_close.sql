-- A close of this valuation that makes another needless: approved, or made on today's data.
SELECT arg_max(run, number)
FROM out_runs
WHERE kind = 'close' AND valuation = ?
    AND (run IN (SELECT run FROM approvals) OR list_max(loads) = (SELECT max(load_id) FROM raw_loads))
