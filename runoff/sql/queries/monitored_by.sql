SELECT arg_min(run, number)
FROM out_runs JOIN raw_sources ON list_max(loads) = load_id
WHERE kind = 'monitor' AND sha256 = ?
