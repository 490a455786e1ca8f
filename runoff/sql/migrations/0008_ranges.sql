-- Which range a line reports: 'calibrated' or 'own'. Earlier runs have null, and reported their own.
ALTER TABLE out_lines ADD COLUMN range VARCHAR;

-- The calibrated range, for the selected method of a line that reports it. Null elsewhere.
ALTER TABLE out_totals ADD COLUMN calibrated_std_error DOUBLE;
ALTER TABLE out_totals ADD COLUMN calibrated_p005 DOUBLE;
ALTER TABLE out_totals ADD COLUMN calibrated_p05 DOUBLE;
ALTER TABLE out_totals ADD COLUMN calibrated_p25 DOUBLE;
ALTER TABLE out_totals ADD COLUMN calibrated_p50 DOUBLE;
ALTER TABLE out_totals ADD COLUMN calibrated_p75 DOUBLE;
ALTER TABLE out_totals ADD COLUMN calibrated_p90 DOUBLE;
ALTER TABLE out_totals ADD COLUMN calibrated_p95 DOUBLE;
ALTER TABLE out_totals ADD COLUMN calibrated_p99 DOUBLE;
ALTER TABLE out_totals ADD COLUMN calibrated_p995 DOUBLE;
ALTER TABLE out_totals ADD COLUMN calibrated_tvar95 DOUBLE;
ALTER TABLE out_totals ADD COLUMN calibrated_tvar995 DOUBLE;

ALTER TABLE out_origins ADD COLUMN calibrated_std_error DOUBLE;
ALTER TABLE out_origins ADD COLUMN calibrated_p005 DOUBLE;
ALTER TABLE out_origins ADD COLUMN calibrated_p05 DOUBLE;
ALTER TABLE out_origins ADD COLUMN calibrated_p25 DOUBLE;
ALTER TABLE out_origins ADD COLUMN calibrated_p50 DOUBLE;
ALTER TABLE out_origins ADD COLUMN calibrated_p75 DOUBLE;
ALTER TABLE out_origins ADD COLUMN calibrated_p90 DOUBLE;
ALTER TABLE out_origins ADD COLUMN calibrated_p95 DOUBLE;
ALTER TABLE out_origins ADD COLUMN calibrated_p99 DOUBLE;
ALTER TABLE out_origins ADD COLUMN calibrated_p995 DOUBLE;
ALTER TABLE out_origins ADD COLUMN calibrated_tvar95 DOUBLE;
ALTER TABLE out_origins ADD COLUMN calibrated_tvar995 DOUBLE;

ALTER TABLE out_periods ADD COLUMN calibrated_std_error DOUBLE;
ALTER TABLE out_periods ADD COLUMN calibrated_p005 DOUBLE;
ALTER TABLE out_periods ADD COLUMN calibrated_p05 DOUBLE;
ALTER TABLE out_periods ADD COLUMN calibrated_p25 DOUBLE;
ALTER TABLE out_periods ADD COLUMN calibrated_p50 DOUBLE;
ALTER TABLE out_periods ADD COLUMN calibrated_p75 DOUBLE;
ALTER TABLE out_periods ADD COLUMN calibrated_p90 DOUBLE;
ALTER TABLE out_periods ADD COLUMN calibrated_p95 DOUBLE;
ALTER TABLE out_periods ADD COLUMN calibrated_p99 DOUBLE;
ALTER TABLE out_periods ADD COLUMN calibrated_p995 DOUBLE;
ALTER TABLE out_periods ADD COLUMN calibrated_tvar95 DOUBLE;
ALTER TABLE out_periods ADD COLUMN calibrated_tvar995 DOUBLE;
