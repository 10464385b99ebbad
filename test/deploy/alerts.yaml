# For each alert, series with a sample each minute. At the time `at`, it fires for the statement `sick` and for no other.
# `by` names another label than the statement.
MillraceLagGrowing:
  at: 30m
  input:
    millrace_source_lag_records{statement="sick", partition="0"}: 0+1000x30
    millrace_source_lag_records{statement="sick", partition="1"}: 0+1000x30
    millrace_source_lag_records{statement="catching-up"}: 900000-10000x30
    millrace_source_lag_records{statement="slightly"}: 0+10x30
MillraceWatermarkStalled:
  at: 30m
  input:
    millrace_watermark_lag_seconds{statement="sick"}: 5+60x30
    millrace_watermark_lag_seconds{statement="steady"}: 3600+0x30
    millrace_watermark_lag_seconds{statement="replaying"}: 900000-600x30
MillraceCheckpointsFailing:
  at: 30m
  input:
    millrace_checkpoint_failures_total{statement="sick"}: 0+1x30
    millrace_checkpoint_failures_total{statement="once"}: 0+0x20 1+0x10
    millrace_checkpoint_age_seconds{statement="once"}: 2+0x30
MillraceStateGrowing:
  at: 8h
  input:
    millrace_checkpoint_size_bytes{statement="sick"}: 1000000000+10000000x480
    millrace_checkpoint_size_bytes{statement="large"}: 9000000000+0x480
    millrace_checkpoint_size_bytes{statement="small"}: 1000+1000x480
MillraceRestartLoop:
  at: 30m
  input:
    millrace_restarts_total{statement="sick"}: 0+1x30
    millrace_restarts_total{statement="long-ago"}: 50+0x30
MillraceStatementFailed:
  at: 5m
  input:
    millrace_statement_status{statement="sick", status="failed"}: 1+0x5
    millrace_statement_status{statement="well", status="running"}: 1+0x5
MillraceNoLeader:
  at: 5m
  by: namespace
  input:
    millrace_disk_used_bytes{namespace="sick"}: 100+0x5
    millrace_disk_used_bytes{namespace="well"}: 100+0x5
    millrace_coordinator_leader{namespace="well", pod="a"}: 1 1 1 1 0 0
    millrace_coordinator_leader{namespace="well", pod="b"}: 0 0 0 0 0 1
MillraceStandbyMissing:
  at: 15m
  by: namespace
  input:
    millrace_coordinator_standbys{namespace="sick"}: 1 0+0x14
    millrace_coordinator_standbys{namespace="rolling"}: 1+0x12 0+0x2
    millrace_coordinator_leader{namespace="alone-by-choice"}: 1+0x15
MillraceRestoreStalled:
  at: 20m
  input:
    millrace_restore_remaining_bytes{statement="sick"}: 5000+0x20
    millrace_restore_remaining_bytes{statement="slow"}: 5000-10x20
    millrace_restore_remaining_bytes{statement="done"}: 0+0x20
MillraceWorkerDiskFilling:
  at: 10m
  by: instance
  input:
    millrace_disk_used_bytes{instance="sick"}: 80+0x10
    millrace_disk_free_bytes{instance="sick"}: 20+0x10
    millrace_disk_used_bytes{instance="roomy"}: 70+0x10
    millrace_disk_free_bytes{instance="roomy"}: 30+0x10
MillraceSlotHoldsLog:
  at: 15m
  input:
    millrace_slot_retained_bytes{statement="sick", slot="a"}: 3000000000+1000x15
    millrace_slot_retained_bytes{statement="burst", slot="b"}: 0+0x10 3000000000+0x4
    millrace_slot_retained_bytes{statement="well", slot="c"}: 1000000+0x15
