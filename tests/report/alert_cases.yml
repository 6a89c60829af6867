# For `promtool test rules`. Each series has a sample a minute.
rule_files: [../../docs/alerts.yml]
evaluation_interval: 1m
tests:
  - name: a healthy link is quiet, though it had faults long ago
    interval: 1m
    input_series:
      - {series: 'sdmmon_status{link="east"}', values: 0x120}
      - {series: 'sdmmon_snr_db{link="east"}', values: 15x120}
      - {series: 'sdmmon_sigma_mdg_db{link="east"}', values: 3x120}
      - {series: 'sdmmon_last_arrival_timestamp_seconds{link="east"}', values: 0+60x120}
      # Its receiver stamps local time, five hours west of UTC.
      - {series: 'sdmmon_last_success_timestamp_seconds{link="east"}', values: -18000+60x120}
      - {series: 'sdmmon_estimates_total{link="east",status="ok"}', values: 0+1x120}
      # A retry removes an error, and later the exporter is away for half an hour.
      - {series: 'sdmmon_estimates_total{link="east",status="error"}', values: 3x30 2x30 _x30 2x30}
      - {series: 'sdmmon_gaps_total{folder="/a"}', values: 4x61 _x30 4x30}
      - {series: 'sdmmon_missed_dumps_total{folder="/a"}', values: 1x61 _x30 1x30}
    promql_expr_test:
      - {expr: ALERTS, eval_time: 35m, exp_samples: []}
      - {expr: ALERTS, eval_time: 100m, exp_samples: []}

  - name: each kind of error alerts, though no scrape saw its status
    interval: 1m
    input_series:
      - {series: 'sdmmon_status{link="down"}', values: 0x29 2x10}
      - {series: 'sdmmon_estimates_total{link="down",status="error"}', values: 0x29 1x10}
      - {series: 'sdmmon_estimates_total{folder="/a",status="error"}', values: 0x29 1x10}
      - {series: 'sdmmon_estimates_total{link="born-at-1",status="error"}', values: _x30 1x10}
    promql_expr_test:
      - {expr: ALERTS, eval_time: 29m, exp_samples: []}
      - expr: count by (alertname, link, folder) (ALERTS)
        eval_time: 35m
        exp_samples:
          - {labels: '{alertname="SdmErrors",link="down"}', value: 1}
          - {labels: '{alertname="SdmErrors",folder="/a"}', value: 1}
          - {labels: '{alertname="SdmErrors",link="born-at-1"}', value: 1}

  - name: each watcher's losses alert by themselves
    interval: 1m
    input_series:
      - {series: 'sdmmon_missed_dumps_total{folder="/quiet"}', values: 0x40}
      - {series: 'sdmmon_missed_dumps_total{folder="/missed"}', values: 0x29 2x10}
      - {series: 'sdmmon_gaps_total{folder="/gap"}', values: 0x29 1x10}
      - {series: 'sdmmon_missed_dumps_total{folder="/born-at-1"}', values: _x30 0x10}
      - {series: 'sdmmon_gaps_total{folder="/born-at-1"}', values: _x30 1x10}
      - {series: 'sdmmon_unsettled_files{folder="/stuck"}', values: 0x9 1x30}
      - {series: 'sdmmon_unsettled_files{folder="/quiet"}', values: 0x32 1x7}
      - {series: 'sdmmon_unreadable_folders{folder="/denied"}', values: 0x29 1x10}
    promql_expr_test:
      - expr: count by (folder) (ALERTS{alertname="SdmDumpsLost"})
        eval_time: 35m
        exp_samples:
          - {labels: '{folder="/missed"}', value: 1}
          - {labels: '{folder="/gap"}', value: 1}
          - {labels: '{folder="/born-at-1"}', value: 1}
          - {labels: '{folder="/stuck"}', value: 1}
          - {labels: '{folder="/denied"}', value: 1}

  - name: a link that falls silent, and a monitor that is absent
    interval: 1m
    input_series:
      - {series: 'sdmmon_last_arrival_timestamp_seconds{link="east"}', values: 0+60x99 6000x20}
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 115m
        exp_samples:
          - {labels: '{alertname="SdmLinkStale"}', value: 1}
          - {labels: '{alertname="SdmMonitorAbsent"}', value: 1}

  - name: a change for the worse alerts by its cause, and a margin by its size or its date
    interval: 1m
    input_series:
      - {series: 'sdmmon_trend_change_info{link="steady",change="none"}', values: 1x5}
      - {series: 'sdmmon_trend_sinr_change_db{link="steady"}', values: 0x5}
      - {series: 'sdmmon_trend_margin_db{link="steady"}', values: 3x5}
      - {series: 'sdmmon_trend_change_info{link="mdg",change="drift",cause="mdg"}', values: 1x5}
      - {series: 'sdmmon_trend_sigma_mdg_change_db{link="mdg"}', values: 2x5}
      - {series: 'sdmmon_trend_snr_change_db{link="mdg"}', values: -0.1x5}
      - {series: 'sdmmon_trend_sinr_change_db{link="mdg"}', values: -1x5}
      - {series: 'sdmmon_trend_margin_db{link="mdg"}', values: 2x5}
      - {series: 'sdmmon_trend_limit_date_timestamp_seconds{link="mdg"}', values: 864000x5}
      - {series: 'sdmmon_trend_change_info{link="noise",change="drift",cause="noise"}', values: 1x5}
      - {series: 'sdmmon_trend_sigma_mdg_change_db{link="noise"}', values: 0.1x5}
      - {series: 'sdmmon_trend_snr_change_db{link="noise"}', values: -1x5}
      - {series: 'sdmmon_trend_margin_db{link="noise"}', values: 2x5}
      - {series: 'sdmmon_trend_limit_date_timestamp_seconds{link="noise"}', values: 8640000x5}
      - {series: 'sdmmon_trend_change_info{link="repaired",change="step",cause="both"}', values: 1x5}
      - {series: 'sdmmon_trend_sigma_mdg_change_db{link="repaired"}', values: -1x5}
      - {series: 'sdmmon_trend_snr_change_db{link="repaired"}', values: 1x5}
      - {series: 'sdmmon_trend_change_info{link="mode",change="step",cause="mode",mode="2"}', values: 1x5}
      - {series: 'sdmmon_trend_mode_change_db{link="mode"}', values: -2x5}
      - {series: 'sdmmon_trend_change_info{link="no-taps",change="step"}', values: 1x5}
      - {series: 'sdmmon_trend_sinr_change_db{link="no-taps"}', values: -1x5}
      - {series: 'sdmmon_trend_margin_db{link="no-taps"}', values: 0.5x5}
    promql_expr_test:
      - expr: count by (alertname, link) (ALERTS{alertstate="firing"})
        eval_time: 3m
        exp_samples:
          - {labels: '{alertname="SdmMdgRising",link="mdg"}', value: 1}
          - {labels: '{alertname="SdmMarginLow",link="mdg"}', value: 1}
          - {labels: '{alertname="SdmSnrFalling",link="noise"}', value: 1}
          - {labels: '{alertname="SdmSinrFalling",link="mode"}', value: 1}
          - {labels: '{alertname="SdmSinrFalling",link="no-taps"}', value: 1}
          - {labels: '{alertname="SdmMarginLow",link="no-taps"}', value: 1}
