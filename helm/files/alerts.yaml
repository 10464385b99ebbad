groups:
  - name: millrace
    rules:
      - alert: MillraceLagGrowing
        expr: >-
          sum by (namespace, statement) (millrace_source_lag_records) > 10000
          and deriv(sum by (namespace, statement) (millrace_source_lag_records)[10m:1m]) > 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.statement }} is falling behind its input.'
          description: >-
            Look at the load of each worker. If all are busy, raise worker.replicas; a source uses no more workers than
            its topic has partitions. If one is busy, a key or a partition is hot. If none is, follow the back-pressure
            to the last operator that waits, since the sink or the lookup after it is slow.

      - alert: MillraceWatermarkStalled
        # The lag of a watermark that stands still grows by a second each second.
        expr: >-
          max by (namespace, statement) (millrace_watermark_lag_seconds) > 600
          and deriv(max by (namespace, statement) (millrace_watermark_lag_seconds)[10m:1m]) > 0.95
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: 'The watermark of {{ $labels.statement }} stands still.'
          description: >-
            Its windows do not close. `millrace statements show` lists the partitions. If one gets no records while the
            others do, set table.exec.source.idle-timeout. If none gets any, look at the producer.

      - alert: MillraceCheckpointsFailing
        expr: >-
          max by (namespace, statement) (increase(millrace_checkpoint_failures_total[15m])) >= 3
          or max by (namespace, statement) (millrace_checkpoint_age_seconds) > 900
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: '{{ $labels.statement }} does not complete its checkpoints.'
          description: >-
            Exactly-once output appears only with a checkpoint. `millrace statements show` has the cause. Check that the
            store has room and that every pod can write to it. Under heavy back-pressure, mend the slow sink or raise
            execution.checkpointing.timeout.

      - alert: MillraceStateGrowing
        expr: >-
          max by (namespace, statement) (millrace_checkpoint_size_bytes) > 2^30
          and max by (namespace, statement) (millrace_checkpoint_size_bytes)
          > 1.5 * max by (namespace, statement) (millrace_checkpoint_size_bytes offset 6h)
        for: 1h
        labels: { severity: warning }
        annotations:
          summary: 'The state of {{ $labels.statement }} has grown by half in six hours.'
          description: >-
            Find the operator in millrace_state_bytes. A join or a GROUP BY without a bound in time keeps every key: set
            table.exec.state.ttl, or use a window or an interval join. A window that grows has a stalled watermark. If
            the growth is meant, give the workers and the store more disk.

      - alert: MillraceRestartLoop
        expr: max by (namespace, statement) (increase(millrace_restarts_total[15m])) >= 5
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: '{{ $labels.statement }} keeps restarting.'
          description: >-
            `millrace statements show` lists the failures. If workers are killed for memory, raise worker.overheadMi.
            If a broker or a database is out of reach, the statement goes on by itself once it is back.

      - alert: MillraceStatementFailed
        expr: max by (namespace, statement) (millrace_statement_status{status="failed"}) == 1
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: '{{ $labels.statement }} has failed.'
          description: >-
            It met an error that a restart would not cure, and keeps its state. `millrace statements show` has the error.
            Mend the cause, and then run `millrace statements resume`, or submit changed SQL under the same name.

      - alert: MillraceNoLeader
        # Workers count too, since a coordinator that is gone has no series.
        expr: >-
          count by (namespace) (millrace_coordinator_leader or millrace_disk_used_bytes)
          unless count by (namespace) (millrace_coordinator_leader == 1)
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: 'No coordinator leads, so no statement runs.'
          description: >-
            Read the coordinators' logs. A standby that cannot use the store says so there. If no coordinator runs, find
            out why its pod does not start. Statements go on from their last checkpoint once one leads.

      - alert: MillraceStandbyMissing
        expr: max by (namespace) (millrace_coordinator_standbys) == 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: 'The leading coordinator has no standby.'
          description: >-
            If the leader is lost now, statements pause until another starts. Find out why the second coordinator does
            not run. If it does run, its log says why it cannot reach the leader.

      - alert: MillraceRestoreStalled
        expr: >-
          sum by (namespace, statement) (millrace_restore_remaining_bytes) > 0
          and sum by (namespace, statement) (millrace_restore_remaining_bytes)
          >= sum by (namespace, statement) (millrace_restore_remaining_bytes offset 5m)
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: 'The restore of {{ $labels.statement }} makes no progress.'
          description: >-
            It runs slowly until its state has been copied to its workers. Check that they reach the store and have room
            on their disks. If it keeps starting again, `millrace statements show` lists the failures.

      - alert: MillraceWorkerDiskFilling
        expr: millrace_disk_free_bytes < millrace_disk_used_bytes / 3
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: 'The disk of the worker {{ $labels.instance }} is over three quarters full.'
          description: >-
            A worker whose disk is full gets no tasks. Raise worker.diskGi or worker.replicas. If the state should not be
            this large, find the operator in millrace_state_bytes.

      - alert: MillraceSlotHoldsLog
        expr: max by (namespace, statement, database, slot) (millrace_slot_retained_bytes) > 2 * 2^30
        for: 10m
        labels: { severity: critical }
        annotations:
          summary: 'Postgres at {{ $labels.database }} keeps over 2 GiB of log for the slot {{ $labels.slot }}.'
          description: >-
            The log grows until the database's disk is full. If the statement is stopped or has failed, resume it or
            delete it. If it runs, look at its checkpoints, and for an old transaction in pg_stat_activity. Without a
            statement, the slot was left by a deletion that could not reach the database.
