# Alert rules for Prometheus, Mimir or Grafana. docs/audit.md says what to do about each.
groups:
  - name: sluice
    rules:
      - alert: SluiceJournalNotWritable
        expr: sluice_audit_journal_writable == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot write its audit journal, and refuses every query."
      - alert: SluiceJournalSpaceLow
        expr: >-
          sluice_audit_disk_free_bytes / sluice_audit_disk_size_bytes < 0.1
          or predict_linear(sluice_audit_disk_free_bytes[6h], 24 * 3600) < 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "The journal's disk on {{ $labels.instance }} is nine tenths full, or will fill within a day."
      - alert: SluiceAuditEventsLost
        expr: increase(sluice_audit_events_lost_total[15m]) > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} had no room for completions or failed sign-ins while its disk failed."
      - alert: SluiceShippingLags
        expr: sluice_audit_loki_lag_seconds > 300
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Loki lacks events of {{ $labels.instance }} that are over five minutes old."
      - alert: SluiceLokiRejectsEvents
        expr: increase(sluice_audit_loki_events_rejected_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "Loki refused events of {{ $labels.instance }}; they are in its unshipped.log."
      - alert: SluiceStoreRolledBack
        expr: sluice_store_rolled_back_timestamp_seconds > 0 and time() - sluice_store_rolled_back_timestamp_seconds < 3600
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} found that the store has lost changes, so a revoke or a block may be undone."
      - alert: SluicePolicyStale
        expr: sluice_policy_stale == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot load the newest policy, and runs on the last good one."
      - alert: SluiceRulesMatchNothing
        expr: sluice_policy_unmatched_rules{if_exists="false"} > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has rules that match no table or column, or do not fit one; gateway policy check lists them."
      - alert: SluiceTagsStale
        expr: time() - sluice_tags_synced_timestamp_seconds > 3600
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has not synced column tags for an hour, so a new tag masks nothing."
      - alert: SluiceManyDenials
        expr: >-
          sum by (job) (rate(sluice_statements_total{decision="refused"}[10m])) / sum by (job) (rate(sluice_statements_total[10m])) > 0.25
          and sum by (job) (increase(sluice_statements_total{decision="refused"}[10m])) > 20
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Over a quarter of all statements are refused."
