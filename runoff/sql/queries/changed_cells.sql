-- What the pinned loads changed after load $since, net of changes that were undone. A cell that
-- came later counts if it belongs to the history up to $closed, or if it was itself restated.
WITH versions AS (
    SELECT line, measure, origin, valuation,
        coalesce(
            arg_max(amount, load_id) FILTER (load_id <= $since),
            CASE WHEN valuation > $closed THEN arg_min(amount, load_id) END
        ) AS before,
        arg_max(amount, load_id) AS after
    FROM core_cells
    WHERE list_contains($loads, load_id) AND valuation <= $valuation
    GROUP BY line, measure, origin, valuation
)
SELECT line, measure, origin, valuation, before::DOUBLE AS before, after::DOUBLE AS after
FROM versions
WHERE before IS DISTINCT FROM after
ORDER BY line, measure, origin, valuation
