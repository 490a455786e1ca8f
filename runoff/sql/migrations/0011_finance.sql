-- What finance takes from a close. docs/tasks/finance.md describes the views.
-- They rest on a run's stored rows and on what was stored before it, so they serve every release's
-- runs and never change afterwards. Sums are in order, so that the last digit is the same each time.

-- The leading underscore keeps a working view out of the workbook and the Python interface.
-- Months are numbered 12 * year + month - 1, and a financial year begins in `first_month`, 0 to 11.
CREATE VIEW _held_origins AS
SELECT run, line, origin, label, paid, incurred, reserve, ibnr, ultimate,
    incurred - paid AS case_reserve, 12 * year(origin) + month(origin) - 1 AS origin_month,
    coalesce(
        (out_runs.settings ->> '$.input.year_end')::INTEGER % 12,
        CASE WHEN origin_grain = 12 THEN month(origin) - 1 ELSE 0 END
    ) AS first_month
FROM out_origins JOIN out_lines USING (run, line) JOIN out_runs USING (run)
WHERE method = selected AND kind = 'close';

CREATE VIEW claims_development AS
WITH origins AS NOT MATERIALIZED (
    SELECT _held_origins.*, valuation, last_age,
        origin_month - CASE WHEN origin_grain = 12 THEN 0 ELSE (origin_month - first_month) % 12 END
            AS year_month
    FROM _held_origins JOIN out_lines USING (run, line)
),
-- Each origin at each year end since it began, and at the valuation. Its amounts stop at the last age.
points AS NOT MATERIALIZED (
    SELECT * EXCLUDE (valuation), last_day(make_date(month // 12, month % 12 + 1, 1)) AS valuation,
        month = latest_month AS is_latest,
        last_day((origin + to_months(least(month - origin_month, last_age - 1)::INTEGER))::DATE)
            AS cell_valuation
    FROM (
        SELECT *, unnest(list_append(
            range(origin_month + 11 - (origin_month - first_month) % 12, latest_month, 12),
            latest_month
        )) AS month
        FROM (SELECT *, 12 * year(valuation) + month(valuation) - 1 AS latest_month FROM origins)
    )
),
loaded AS NOT MATERIALIZED (
    SELECT run, line, origin, core_cells.valuation AS cell_valuation,
        (arg_max(amount, load_id) FILTER (measure = 'paid'))::VARCHAR::DOUBLE AS paid,
        (arg_max(amount, load_id) FILTER (measure = 'booked_ultimate'))::VARCHAR::DOUBLE AS ultimate,
        (arg_max(amount, load_id) FILTER (measure = 'reported_count'))::VARCHAR::DOUBLE AS claims
    FROM (SELECT run, unnest(loads) AS load_id FROM out_runs) JOIN core_cells USING (load_id)
    WHERE measure IN ('paid', 'booked_ultimate', 'reported_count')
    GROUP BY ALL
),
years AS NOT MATERIALIZED (
    SELECT run, line, year_month, valuation, month, is_latest, first_month,
        list(CASE WHEN is_latest THEN points.ultimate
            WHEN cell_valuation = valuation THEN loaded.ultimate END ORDER BY origin) AS ultimates,
        list(CASE WHEN is_latest THEN points.paid ELSE loaded.paid END ORDER BY origin) AS payments,
        list(claims ORDER BY origin) AS counts
    FROM points LEFT JOIN loaded USING (run, line, origin, cell_valuation)
    GROUP BY run, line, year_month, valuation, month, is_latest, first_month
),
-- Of an earlier date's closes, the one that stood when this run was made. One on other terms, such as
-- another currency, cannot share a table with it.
standing AS NOT MATERIALIZED (
    SELECT own.run, own.line, earlier.valuation, earlier.run AS source_run
    FROM out_lines own
    JOIN out_runs own_run ON own_run.run = own.run
    JOIN out_lines earlier ON earlier.line = own.line AND earlier.valuation < own.valuation
    JOIN out_runs earlier_run ON earlier_run.run = earlier.run
    LEFT JOIN audit_approvals approval
        ON approval.run = earlier.run AND approval.approved_at <= own_run.started_at
    WHERE earlier_run.kind = 'close' AND earlier_run.number < own_run.number
        AND earlier.selected IS NOT NULL
        AND (earlier.reinsurance, earlier.origin_basis) = (own.reinsurance, own.origin_basis)
        AND earlier.unit IN (own.unit, '')
    QUALIFY row_number() OVER (
        PARTITION BY own.run, own.line, earlier.valuation
        ORDER BY earlier.run = own.previous_run DESC, approved_at DESC NULLS LAST,
            earlier_run.number DESC
    ) = 1
),
held AS NOT MATERIALIZED (
    SELECT years.run, years.line, year_month, years.valuation, source_run,
        sum(past.ultimate ORDER BY past.origin) AS ultimate,
        CASE WHEN count(past.paid) = count(*) THEN sum(past.paid ORDER BY past.origin) END AS paid
    FROM years
    JOIN standing USING (run, line, valuation)
    JOIN _held_origins past ON past.run = source_run AND past.line = years.line
        AND past.origin_month BETWEEN year_month AND year_month + 11
    GROUP BY years.run, years.line, year_month, years.valuation, source_run
),
-- A sum with an unknown part is unknown.
summed AS NOT MATERIALIZED (
    SELECT * EXCLUDE (ultimates, payments, counts),
        CASE WHEN list_count(ultimates) = len(ultimates) THEN list_sum(ultimates) END AS ultimate,
        CASE WHEN list_count(payments) = len(payments) THEN list_sum(payments) END AS paid,
        CASE WHEN list_count(counts) = len(counts) THEN list_sum(counts) END AS reported_count
    FROM years
)
SELECT run, line, make_date(year_month // 12, year_month % 12 + 1, 1) AS origin,
    (year_month // 12)::VARCHAR
        || CASE WHEN year_month % 12 = 0 THEN '' ELSE printf('/%02d', (year_month // 12 + 1) % 100) END
        AS label,
    summed.valuation, (month - year_month + 1)::INTEGER AS age,
    (month + 1) % 12 = first_month AS is_year_end, is_latest,
    coalesce(held.ultimate, summed.ultimate) AS ultimate, coalesce(summed.paid, held.paid) AS paid,
    reported_count,
    CASE WHEN is_latest OR held.ultimate IS NOT NULL THEN 'close'
        WHEN summed.ultimate IS NOT NULL THEN 'booked_ultimate' END AS source,
    CASE WHEN is_latest THEN run ELSE source_run END AS source_run,
    reinsurance, unit, CASE measure WHEN 'paid' THEN 'unpaid' ELSE 'ibnr' END AS basis
FROM summed LEFT JOIN held USING (run, line, year_month, valuation) JOIN out_lines USING (run, line);

-- The lines of a total, at its rates. The latest estimates are added up whatever their dates.
CREATE VIEW portfolio_claims_development AS
WITH parts AS NOT MATERIALIZED (
    SELECT run, line, total.reinsurance, total.unit, total.basis, origin, label, is_latest,
        is_year_end, reported_count, rate * ultimate AS ultimate, rate * paid AS paid,
        CASE WHEN is_latest THEN out_runs.valuation ELSE own.valuation END AS valuation,
        count(*) FILTER (is_latest)
            OVER (PARTITION BY run, total.reinsurance, total.unit, total.basis, origin) AS lines
    FROM claims_development own
    JOIN out_portfolio_lines total USING (run, line) JOIN out_runs USING (run)
)
SELECT run, reinsurance, unit, basis, origin, label, valuation,
    (date_diff('month', origin, valuation) + 1)::INTEGER AS age,
    bool_and(is_year_end) AS is_year_end, is_latest,
    CASE WHEN count(ultimate) = lines THEN sum(ultimate ORDER BY line) END AS ultimate,
    CASE WHEN count(paid) = lines THEN sum(paid ORDER BY line) END AS paid,
    CASE WHEN count(reported_count) = lines THEN sum(reported_count ORDER BY line) END
        AS reported_count,
    lines::INTEGER AS lines
FROM parts
GROUP BY run, reinsurance, unit, basis, origin, label, valuation, is_latest, lines;

-- What one close holds. The stored provision for claims handling is spread as it was worked out:
-- in full on IBNR, and in part on claims that are already open.
CREATE VIEW _booked_rows AS
WITH origins AS NOT MATERIALIZED (
    SELECT _held_origins.*, claims_handling, ratios.net,
        greatest(_held_origins.reserve, 0)
            - (settings ->> '$.judgement.claims_handling[0].spent_on_opening')::DOUBLE
            * least(greatest(coalesce(case_reserve, 0), 0), greatest(_held_origins.reserve, 0))
            AS to_handle
    FROM _held_origins JOIN out_lines USING (run, line) LEFT JOIN out_bookings USING (run, line)
    LEFT JOIN (
        SELECT run, line, origin, net FROM out_reconciliations
        WHERE line = gross_line AND quantity = 'reserve'
    ) ratios USING (run, line, origin)
)
SELECT run, line, 'estimate' AS item, origin, label, paid, case_reserve, ibnr, reserve, ultimate,
    claims_handling * coalesce(to_handle / nullif(whole, 0), 0) AS claims_handling, net
FROM origins
JOIN (SELECT run, line, sum(to_handle ORDER BY origin) AS whole FROM origins GROUP BY run, line)
    USING (run, line)
UNION ALL BY NAME
SELECT run, line, 'margin' AS item, 'Margin' AS label, booked - reserve AS reserve
FROM out_bookings WHERE booked IS NOT NULL;

CREATE VIEW rows_to_book AS
-- No change is given from a close in another unit.
WITH compared AS NOT MATERIALIZED (
    SELECT own.run, own.line, earlier.run AS since_run
    FROM out_lines own
    JOIN out_lines earlier ON earlier.run = own.previous_run AND earlier.line = own.line
    JOIN out_runs ON out_runs.run = own.run
    WHERE kind = 'close' AND own.selected IS NOT NULL AND earlier.unit IN (own.unit, '')
),
sides AS NOT MATERIALIZED (
    SELECT *, 1 AS is_own FROM _booked_rows
    UNION ALL BY NAME
    SELECT compared.run, past.* EXCLUDE (run), 0 AS is_own
    FROM compared JOIN _booked_rows past ON past.run = since_run AND past.line = compared.line
),
-- A row that one close lacks held nothing then. An amount that a close does not know stays unknown.
paired AS NOT MATERIALIZED (
    SELECT run, line, item, origin, arg_max(label, is_own) AS label,
        arg_max_null(paid * is_own, is_own) AS paid,
        arg_max_null(case_reserve * is_own, is_own) AS case_reserve,
        arg_max_null(ibnr * is_own, is_own) AS ibnr,
        arg_max_null(reserve * is_own, is_own) AS reserve,
        arg_max_null(ultimate * is_own, is_own) AS ultimate,
        arg_max_null(claims_handling * is_own, is_own) AS claims_handling,
        arg_max_null(net * is_own, is_own) AS net,
        CASE WHEN count(paid) = count(*) THEN sum(sign * paid) END
            AS paid_change,
        CASE WHEN count(case_reserve) = count(*) THEN sum(sign * case_reserve) END
            AS case_reserve_change,
        CASE WHEN count(ibnr) = count(*) THEN sum(sign * ibnr) END
            AS ibnr_change,
        CASE WHEN count(reserve) = count(*) THEN sum(sign * reserve) END
            AS reserve_change,
        CASE WHEN count(ultimate) = count(*) THEN sum(sign * ultimate) END
            AS claims_cost,
        CASE WHEN count(net) = count(*) THEN sum(sign * net) END
            AS net_change,
        sum(sign * claims_handling) AS claims_handling_change
    FROM (SELECT *, 2 * is_own - 1 AS sign FROM sides)
    GROUP BY run, line, item, origin
    UNION ALL BY NAME
    SELECT run, line, 'blocked' AS item, 'Blocked: no figures' AS label
    FROM out_lines JOIN out_runs USING (run) WHERE kind = 'close' AND selected IS NULL
)
SELECT run, line, item, origin, label, paid, case_reserve, ibnr, reserve, ultimate,
    claims_handling, net,
    CASE WHEN since_run IS NOT NULL THEN paid_change END AS paid_change,
    CASE WHEN since_run IS NOT NULL THEN case_reserve_change END AS case_reserve_change,
    CASE WHEN since_run IS NOT NULL THEN ibnr_change END AS ibnr_change,
    CASE WHEN since_run IS NOT NULL THEN reserve_change END AS reserve_change,
    CASE WHEN since_run IS NOT NULL THEN claims_cost END AS claims_cost,
    CASE WHEN since_run IS NOT NULL THEN claims_handling_change END AS claims_handling_change,
    CASE WHEN since_run IS NOT NULL THEN net_change END AS net_change,
    valuation, since_run AS previous_run, reinsurance, unit,
    CASE measure WHEN 'paid' THEN 'unpaid' ELSE 'ibnr' END AS basis
FROM paired JOIN out_lines USING (run, line) LEFT JOIN compared USING (run, line);
