groups:
  # Every replica reports every calibration, so these rules fold the replicas into one alert.
  - name: ptc-promises
    rules:
      - alert: PtcDriftAlarm
        expr: max by (calibration, version) (ptc_calibration_drift_alarm * ptc_calibration_active) == 1
        labels:
          severity: critical
        annotations:
          summary: '{{ $labels.calibration }}@{{ $labels.version }} has drifted, and gives only estimates. Recalibrate it, or calibrate with adaptive.'

      # A healthy calibration's true coverage differs a little from its certified level, hence the margin.
      - alert: PtcCoverageLow
        expr: |
          max by (calibration, version) (
            ptc_calibration_certified_coverage - ptc_calibration_observed_coverage_upper
            and ptc_calibration_active == 1
          ) > 0.05
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: '{{ $labels.calibration }}@{{ $labels.version }} covers far fewer cases than it certifies. See its report.'

      # The promise allows some misses beyond their share, to be made up later, hence the 30.
      - alert: PtcAdaptiveMissesHigh
        expr: |
          max by (calibration, version) (
            ptc_calibration_adaptive_missed - (1.05 - ptc_calibration_adaptive_coverage) * ptc_calibration_adaptive_reported
            and ptc_calibration_active == 1
          ) > 30
        labels:
          severity: warning
        annotations:
          summary: '{{ $labels.calibration }}@{{ $labels.version }} misses far more than its long-run share. See its report.'

      - alert: PtcDecisionsDropped
        expr: max by (calibration, version) (delta(ptc_calibration_decisions_dropped[1h])) > 0
        labels:
          severity: warning
        annotations:
          summary: '{{ $labels.calibration }}@{{ $labels.version }} drops decisions before their outcomes come. Report them, or raise the limits.'

      - alert: PtcObservationsStopped
        expr: |
          max by (calibration, version) (
            (ptc_calibration_observations > 0 or ptc_calibration_observations and ptc_calibration_decisions_pending offset 2d > 0)
            and ptc_calibration_active == 1
          ) == max by (calibration, version) (ptc_calibration_observations offset 2d)
        labels:
          severity: warning
        annotations:
          summary: '{{ $labels.calibration }}@{{ $labels.version }} has had no observation for two days, so drift would go unseen.'

      - alert: PtcCalibrationsUnwatched
        expr: max(ptc_calibrations_omitted) > 0 and min(min by (instance) (ptc_calibration_active)) == 1
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: Active versions fill the cap on series, so some may have none. Delete those not in use.

  - name: ptc-service
    rules:
      - alert: PtcDown
        expr: up{job="ptc"} == 0 or absent(up{job="ptc"})
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: A replica cannot be scraped. It is down, or the key is wrong.

      - alert: PtcStoreDown
        expr: ptc_store_up == 0
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: '{{ $labels.instance }} cannot read its store. Writes fail, and it hears of no new version or alarm.'

      - alert: PtcStoreDamaged
        expr: max(increase(ptc_store_losses_total[1h])) > 0 or max(ptc_calibrations_unreadable) > 0
        labels:
          severity: critical
        annotations:
          summary: The store has lost its data, or holds versions that a replica cannot read. Restore a backup, or upgrade.

      - alert: PtcRequestsFailing
        expr: |
          sum by (route) (rate(ptc_http_requests_total{status=~"5..", route!~"/health/.*"}[5m]))
          / sum by (route) (rate(ptc_http_requests_total[5m])) > 0.05
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: Over 5% of requests to {{ $labels.route }} are shed or fail. The log has their codes.

      - alert: PtcSolvesUnanswered
        expr: sum(rate(ptc_solves_total{status=~"failed|timeout"}[15m])) / sum(rate(ptc_solves_total[15m])) > 0.01
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: Over 1% of solves time out or fail verification, and give no decision.

      - alert: PtcWorkersDying
        expr: sum by (instance) (increase(ptc_workers_lost_total{reason=~"died|crashed"}[15m])) > 0
        labels:
          severity: warning
        annotations:
          summary: A worker of {{ $labels.instance }} died or crashed. Check its memory and its log.
