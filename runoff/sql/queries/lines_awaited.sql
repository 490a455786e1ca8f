-- The lines of the last close before a date, and whether each should have data at it but has none.
SELECT line,
    last_day(valuation + to_months(development_grain)) <= $1 AND line NOT IN (
        SELECT line FROM cells WHERE measure IN ('paid', 'incurred') AND valuation = $1
    )
FROM out_lines
WHERE run = (
    SELECT run FROM out_runs
    WHERE kind = 'close' AND valuation < $1
    ORDER BY valuation DESC, number DESC
    LIMIT 1
)
ORDER BY line
