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

  - name: a link that degrades and then falls silent, and a monitor that is absent
    interval: 1m
    input_series:
      - {series: 'sdmmon_snr_db{link="east"}', values: 15x90 13x30}
      - {series: 'sdmmon_sigma_mdg_db{link="east"}', values: 3x90 5x30}
      - {series: 'sdmmon_last_arrival_timestamp_seconds{link="east"}', values: 0+60x99 6000x20}
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 115m
        exp_samples:
          - {labels: '{alertname="SdmSnrFalling"}', value: 1}
          - {labels: '{alertname="SdmMdgRising"}', value: 1}
          - {labels: '{alertname="SdmLinkStale"}', value: 1}
          - {labels: '{alertname="SdmMonitorAbsent"}', value: 1}
