# Prometheus alert rules for sdmmon's metrics. Name this file under rule_files in prometheus.yml.
# The times suit a dump a minute or more often. The rules on trends need sdmmon trend on a timer,
# and the others sdmmon watch; service.md has both.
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

      # trend has told a lasting change from wander already, so these three need no threshold and no waiting.
      - alert: SdmMdgRising
        expr: >-
          sdmmon_trend_sigma_mdg_change_db > 0
          and ignoring (change, cause, mode) sdmmon_trend_change_info{cause=~"mdg|both"}
        labels:
          severity: warning
        annotations:
          summary: 'The MDG of link "{{ $labels.link }}" has risen by {{ $value | printf "%.1f" }} dB.'

      - alert: SdmSnrFalling
        expr: >-
          -sdmmon_trend_snr_change_db > 0
          and ignoring (change, cause, mode) sdmmon_trend_change_info{cause=~"noise|both"}
        labels:
          severity: warning
        annotations:
          summary: 'Noise has lowered the SNR of link "{{ $labels.link }}" by {{ $value | printf "%.1f" }} dB.'

      # One mode alone, or a log without taps, which shows no cause.
      - alert: SdmSinrFalling
        expr: >-
          (-sdmmon_trend_mode_change_db > 0 and ignoring (change, cause, mode) sdmmon_trend_change_info{cause="mode"})
          or (-sdmmon_trend_sinr_change_db > 0 and ignoring (change, cause, mode) sdmmon_trend_change_info{cause=""})
        labels:
          severity: warning
        annotations:
          summary: 'The SINR of link "{{ $labels.link }}", or of one of its modes, has fallen by {{ $value | printf "%.1f" }} dB.'

      - alert: SdmMarginLow
        expr: >-
          sdmmon_trend_margin_db < 1
          or (sdmmon_trend_margin_db and sdmmon_trend_limit_date_timestamp_seconds - time() < 14 * 86400)
        labels:
          severity: critical
        annotations:
          summary: 'The margin of link "{{ $labels.link }}", {{ $value | printf "%.1f" }} dB, is under 1 dB or gone within two weeks.'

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
