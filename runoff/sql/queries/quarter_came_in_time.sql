SELECT count(*) > 0
FROM core_cells JOIN raw_loads USING (load_id)
WHERE measure IN ('paid', 'incurred') AND valuation = $quarter_end AND loaded_at <= $fell_due
