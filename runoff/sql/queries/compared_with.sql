-- The runs that $run names, and the closes before each of those.
WITH RECURSIVE earlier AS (
    SELECT line, previous_run AS run FROM out_lines WHERE run = $run
    UNION
    SELECT line, previous_run FROM earlier JOIN out_lines USING (line, run)
)
SELECT run FROM earlier WHERE run IS NOT NULL
UNION SELECT used_run FROM out_runs_used WHERE run = $run
ORDER BY 1
