-- A close that makes another needless: approved, or made on all that was loaded when one fell due.
SELECT arg_max(run, number)
FROM out_runs
WHERE kind = 'close' AND valuation = $quarter_end
    AND (
        run IN (SELECT run FROM approvals)
        OR list_max(loads) >= (
            SELECT coalesce(max(load_id), 0) FROM raw_loads WHERE loaded_at <= $fell_due
        )
    )
