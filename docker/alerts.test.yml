# promtool test rules docker/alerts.test.yml
rule_files:
  - alerts.yml
evaluation_interval: 1m

tests:
  - name: Drift is one alert over all replicas, and ends when the name moves on
    interval: 1m
    input_series:
      - { series: 'ptc_calibration_drift_alarm{instance="a",calibration="c",version="1"}', values: 0 1 1 }
      - { series: 'ptc_calibration_drift_alarm{instance="b",calibration="c",version="1"}', values: 0 1 1 }
      - { series: 'ptc_calibration_active{instance="a",calibration="c",version="1"}', values: 1 1 0 }
      - { series: 'ptc_calibration_active{instance="b",calibration="c",version="1"}', values: 1 1 0 }
    alert_rule_test:
      - { alertname: PtcDriftAlarm, eval_time: 0m }
      - alertname: PtcDriftAlarm
        eval_time: 1m
        exp_alerts:
          - exp_labels: { severity: critical, calibration: c, version: '1' }
            exp_annotations:
              summary: c@1 has drifted, and gives only estimates. Recalibrate it, or calibrate with adaptive.
      - { alertname: PtcDriftAlarm, eval_time: 2m }

  - name: Coverage a little below the level is healthy, and far below is not
    interval: 1m
    input_series:
      - { series: 'ptc_calibration_certified_coverage{calibration="c",version="1"}', values: 0.9x40 }
      - {
          series: 'ptc_calibration_observed_coverage_upper{calibration="c",version="1"}',
          values: 0.88x20 0.8x19,
        }
      - { series: 'ptc_calibration_active{calibration="c",version="1"}', values: 1x40 }
    alert_rule_test:
      - { alertname: PtcCoverageLow, eval_time: 20m }
      - alertname: PtcCoverageLow
        eval_time: 40m
        exp_alerts:
          - exp_labels: { severity: warning, calibration: c, version: '1' }
            exp_annotations:
              summary: c@1 covers far fewer cases than it certifies. See its report.

  - name: Observations that stopped are told from those that go on or never began
    interval: 1h
    input_series:
      - { series: 'ptc_calibration_observations{calibration="stopped",version="1"}', values: 7x48 }
      - { series: 'ptc_calibration_observations{calibration="busy",version="1"}', values: 7+1x48 }
      - { series: 'ptc_calibration_observations{calibration="unwatched",version="1"}', values: 0x48 }
      - { series: 'ptc_calibration_active{calibration="stopped",version="1"}', values: 1x48 }
      - { series: 'ptc_calibration_active{calibration="busy",version="1"}', values: 1x48 }
      - { series: 'ptc_calibration_active{calibration="unwatched",version="1"}', values: 1x48 }
    alert_rule_test:
      - { alertname: PtcObservationsStopped, eval_time: 47h }
      - alertname: PtcObservationsStopped
        eval_time: 48h
        exp_alerts:
          - exp_labels: { severity: warning, calibration: stopped, version: '1' }
            exp_annotations:
              summary: stopped@1 has had no observation for two days, so drift would go unseen.

  - name: Recorded decisions that never get an outcome count as observations that stopped
    interval: 1h
    input_series:
      - { series: 'ptc_calibration_observations{calibration="c",version="1"}', values: 0x48 }
      - { series: 'ptc_calibration_decisions_pending{calibration="c",version="1"}', values: 1+1x48 }
      - { series: 'ptc_calibration_active{calibration="c",version="1"}', values: 1x48 }
    alert_rule_test:
      - { alertname: PtcObservationsStopped, eval_time: 47h }
      - alertname: PtcObservationsStopped
        eval_time: 48h
        exp_alerts:
          - exp_labels: { severity: warning, calibration: c, version: '1' }
            exp_annotations:
              summary: c@1 has had no observation for two days, so drift would go unseen.

  - name: A run of misses is within an adaptive promise, and a lasting excess is not
    interval: 1m
    input_series:
      - { series: 'ptc_calibration_adaptive_coverage{calibration="c",version="1"}', values: 0.9 0.9 }
      - { series: 'ptc_calibration_adaptive_reported{calibration="c",version="1"}', values: 40 400 }
      - { series: 'ptc_calibration_adaptive_missed{calibration="c",version="1"}', values: 25 100 }
      - { series: 'ptc_calibration_active{calibration="c",version="1"}', values: 1 1 }
    alert_rule_test:
      - { alertname: PtcAdaptiveMissesHigh, eval_time: 0m }
      - alertname: PtcAdaptiveMissesHigh
        eval_time: 1m
        exp_alerts:
          - exp_labels: { severity: warning, calibration: c, version: '1' }
            exp_annotations:
              summary: c@1 misses far more than its long-run share. See its report.

  - name: Decisions dropped long ago are no alert, and new ones are
    interval: 1m
    input_series:
      - { series: 'ptc_calibration_decisions_dropped{calibration="c",version="1"}', values: 5x10 6 }
    alert_rule_test:
      - { alertname: PtcDecisionsDropped, eval_time: 10m }
      - alertname: PtcDecisionsDropped
        eval_time: 11m
        exp_alerts:
          - exp_labels: { severity: warning, calibration: c, version: '1' }
            exp_annotations:
              summary: c@1 drops decisions before their outcomes come. Report them, or raise the limits.

  - name: The cap on series matters only once it reaches active versions
    interval: 1m
    input_series:
      - { series: 'ptc_calibrations_omitted{instance="a"}', values: 3x40 }
      - { series: 'ptc_calibration_active{instance="a",calibration="c",version="1"}', values: 0x20 1x19 }
    alert_rule_test:
      - { alertname: PtcCalibrationsUnwatched, eval_time: 20m }
      - alertname: PtcCalibrationsUnwatched
        eval_time: 40m
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations:
              summary: Active versions fill the cap on series, so some may have none. Delete those not in use.

  - name: A replica that is down, and one that has left discovery
    interval: 1m
    input_series:
      - { series: 'up{job="ptc",instance="a"}', values: 1 0 0 0 stale }
    alert_rule_test:
      - { alertname: PtcDown, eval_time: 2m }
      - alertname: PtcDown
        eval_time: 3m
        exp_alerts:
          - exp_labels: { severity: critical, job: ptc, instance: a }
            exp_annotations: &down
              summary: A replica cannot be scraped. It is down, or the key is wrong.
      - alertname: PtcDown
        eval_time: 6m
        exp_alerts:
          - exp_labels: { severity: critical, job: ptc }
            exp_annotations: *down

  - name: A brief failover is no alert, and an outage is
    interval: 1m
    input_series:
      - { series: 'ptc_store_up{instance="a"}', values: 1 0 1 0 0 }
    alert_rule_test:
      - { alertname: PtcStoreDown, eval_time: 1m }
      - alertname: PtcStoreDown
        eval_time: 4m
        exp_alerts:
          - exp_labels: { severity: critical, instance: a }
            exp_annotations:
              summary: a cannot read its store. Writes fail, and it hears of no new version or alarm.

  - name: Failing writes are not hidden by many solves, and health checks do not count
    interval: 1m
    input_series:
      - { series: 'ptc_http_requests_total{route="/solve",status="200"}', values: 0+9000x10 }
      - { series: 'ptc_http_requests_total{route="/solve",status="503"}', values: 0+90x10 }
      - { series: 'ptc_http_requests_total{route="/solve",status="422"}', values: 0+900x10 }
      - { series: 'ptc_http_requests_total{route="/calibrations",status="503"}', values: 0+1x10 }
      - { series: 'ptc_http_requests_total{route="/health/ready",status="503"}', values: 0+6x10 }
    alert_rule_test:
      - alertname: PtcRequestsFailing
        eval_time: 10m
        exp_alerts:
          - exp_labels: { severity: critical, route: /calibrations }
            exp_annotations:
              summary: Over 5% of requests to /calibrations are shed or fail. The log has their codes.

  - name: Infeasible problems are the caller's affair, and timeouts are not
    interval: 1m
    input_series:
      - { series: 'ptc_solves_total{status="optimal"}', values: 0+100x30 }
      - { series: 'ptc_solves_total{status="infeasible"}', values: 0+20x30 }
      - { series: 'ptc_solves_total{status="timeout"}', values: 0x15 5+5x14 }
    alert_rule_test:
      - { alertname: PtcSolvesUnanswered, eval_time: 15m }
      - alertname: PtcSolvesUnanswered
        eval_time: 30m
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations:
              summary: Over 1% of solves time out or fail verification, and give no decision.

  - name: A worker killed at its time limit is routine, and one that dies is not
    interval: 1m
    input_series:
      - { series: 'ptc_workers_lost_total{instance="a",reason="overran"}', values: 0+1x10 }
      - { series: 'ptc_workers_lost_total{instance="a",reason="died"}', values: 0x5 1x4 }
    alert_rule_test:
      - { alertname: PtcWorkersDying, eval_time: 5m }
      - alertname: PtcWorkersDying
        eval_time: 10m
        exp_alerts:
          - exp_labels: { severity: warning, instance: a }
            exp_annotations:
              summary: A worker of a died or crashed. Check its memory and its log.

  - name: A store that lost its data stays in view for an hour, and an unreadable version while it is there
    interval: 1m
    input_series:
      - { series: ptc_store_losses_total, values: 0x5 1x100 }
      - { series: ptc_calibrations_unreadable, values: 0x90 1x10 }
    alert_rule_test:
      - { alertname: PtcStoreDamaged, eval_time: 5m }
      - alertname: PtcStoreDamaged
        eval_time: 30m
        exp_alerts: &damaged
          - exp_labels: { severity: critical }
            exp_annotations:
              summary: The store has lost its data, or holds versions that a replica cannot read. Restore a backup, or upgrade.
      - { alertname: PtcStoreDamaged, eval_time: 80m }
      - { alertname: PtcStoreDamaged, eval_time: 95m, exp_alerts: *damaged }
