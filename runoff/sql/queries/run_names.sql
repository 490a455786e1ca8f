-- Wherever a run's name stays behind. The link of a restore names the last run that was lost.
SELECT run FROM out_runs
UNION SELECT run FROM audit_files
UNION SELECT run FROM audit_approvals
UNION SELECT subject FROM audit_seals
UNION SELECT subject FROM audit_chain
