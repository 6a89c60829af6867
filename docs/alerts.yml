# Prometheus alert rules for sdmmon's metrics. Name this file under rule_files in prometheus.yml.
# The times suit a dump a minute or more often.
groups:
  - name: sdmmon
    rules:
      # By arrival, since a dump's own timestamp may be in local time, or from a wrong clock.
      - alert: SdmLinkStale
        expr: time() - sdmmon_last_arrival_timestamp_seconds > 600
        labels:
          severity: critical
        annotations:
          summary: 'Link "{{ $labels.link }}" has given no estimate for {{ $value | humanizeDuration }}.'

      - alert: SdmMonitorAbsent
        expr: absent(sdmmon_status)
        for: 10m
        labels:
          severity: critical
        annotations:
          summary: No sdmmon metrics arrive. Check sdmmon watch and the textfile collector.

      - alert: SdmMdgRising
        expr: avg_over_time(sdmmon_sigma_mdg_db[10m]) - avg_over_time(sdmmon_sigma_mdg_db[1d] offset 1h) > 1
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: 'The MDG of link "{{ $labels.link }}" is {{ $value | printf "%.1f" }} dB above its daily mean.'

      - alert: SdmSnrFalling
        expr: avg_over_time(sdmmon_snr_db[1d] offset 1h) - avg_over_time(sdmmon_snr_db[10m]) > 1
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: 'The SNR of link "{{ $labels.link }}" is {{ $value | printf "%.1f" }} dB below its daily mean.'

      # Not increase(), which would take it for a reset when a retry has removed an error from the history.
      # The last line is for a counter that is born above 0, as when a link's first dump fails.
      - alert: SdmErrors
        expr: >-
          sdmmon_status == 2
          or ignoring (status) delta(sdmmon_estimates_total{status="error"}[15m]) > 0
          or ignoring (status) (sdmmon_estimates_total{status="error"} > 0 unless last_over_time(sdmmon_estimates_total[1d] offset 15m))
        labels:
          severity: warning
        annotations:
          summary: 'Dumps of link "{{ $labels.link }}" fail. The history''s error column says why.'

      - alert: SdmDumpsLost
        expr: >-
          increase(sdmmon_missed_dumps_total[15m]) > 0
          or increase(sdmmon_gaps_total[15m]) > 0
          or (sdmmon_missed_dumps_total + sdmmon_gaps_total > 0 unless last_over_time(sdmmon_gaps_total[1d] offset 15m))
          or sdmmon_unreadable_folders > 0
          or min_over_time(sdmmon_unsettled_files[15m]) > 0
        labels:
          severity: warning
        annotations:
          summary: 'Dumps in {{ $labels.folder }} are missed, out of reach or unsettled. The log of sdmmon watch names them.'
