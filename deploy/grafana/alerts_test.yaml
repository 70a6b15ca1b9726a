# For `promtool test rules`: one gateway on which all is well, and one on which nothing is.
rule_files: [alerts.yaml]
tests:
  - interval: 1m
    input_series:
      - {series: 'sluice_audit_journal_writable{job="well"}', values: 1+0x70}
      - {series: 'sluice_audit_disk_free_bytes{job="well"}', values: 5000-1x70}
      - {series: 'sluice_audit_disk_size_bytes{job="well"}', values: 9000+0x70}
      - {series: 'sluice_audit_events_lost_total{job="well"}', values: 3+0x70}
      - {series: 'sluice_audit_loki_lag_seconds{job="well"}', values: 1+0x70}
      - {series: 'sluice_audit_loki_events_rejected_total{job="well"}', values: 3+0x70}
      - {series: 'sluice_store_rolled_back_timestamp_seconds{job="well"}', values: 60+0x70}
      - {series: 'sluice_policy_stale{job="well"}', values: 0+0x70}
      - {series: 'sluice_policy_unmatched_rules{job="well", if_exists="true"}', values: 2+0x80}
      - {series: 'sluice_tags_synced_timestamp_seconds{job="well"}', values: 0+60x80}
      - {series: 'sluice_statements_total{job="well", decision="allowed"}', values: 0+100x80}
      - {series: 'sluice_statements_total{job="well", decision="refused"}', values: 0+10x80}

      - {series: 'sluice_audit_journal_writable{job="ill"}', values: 0+0x70}
      - {series: 'sluice_audit_disk_free_bytes{job="ill"}', values: 5000-10x70}
      - {series: 'sluice_audit_disk_size_bytes{job="ill"}', values: 9000+0x70}
      - {series: 'sluice_audit_events_lost_total{job="ill"}', values: 0+1x70}
      - {series: 'sluice_audit_loki_lag_seconds{job="ill"}', values: 0+60x70}
      - {series: 'sluice_audit_loki_events_rejected_total{job="ill"}', values: 0+1x70}
      - {series: 'sluice_store_rolled_back_timestamp_seconds{job="ill"}', values: 0+0x59 3600+0x10}
      - {series: 'sluice_policy_stale{job="ill"}', values: 1+0x70}
      - {series: 'sluice_policy_unmatched_rules{job="ill", if_exists="false"}', values: 2+0x80}
      - {series: 'sluice_tags_synced_timestamp_seconds{job="ill"}', values: 0+0x80}
      - {series: 'sluice_statements_total{job="ill", decision="allowed"}', values: 0+10x80}
      - {series: 'sluice_statements_total{job="ill", decision="refused"}', values: 0+10x80}
    promql_expr_test:
      - expr: count by (job) (ALERTS{alertstate="firing"})
        eval_time: 73m
        exp_samples:
          - {labels: '{job="ill"}', value: 10}
