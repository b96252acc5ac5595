# A symbol or portfolio moves between workers, so its alerts leave out the instance, and look back
# far enough to bridge the scrapes in which no worker holds it.
groups:
  - name: streamvol-symbols
    rules:
      # The value is when the switch was published, and it is restored with the state. So a
      # worker's first scrape can fire this, and a move of the partition cannot.
      - alert: StreamvolModelSwitch
        expr: |
          time() - max by (job, symbol, as_of, from, to, reason) (
            last_over_time(streamvol_recent_switch_timestamp_seconds[15m])) < 15 * 60
        labels: {severity: info}
        annotations:
          summary: "{{ $labels.symbol }} switched from {{ $labels.from }} to {{ $labels.to }} ({{ $labels.reason }})"
          runbook: docs/how-to/runbook.md#streamvolmodelswitch

      - alert: StreamvolVarBreach
        expr: |
          time() - max by (job, symbol, as_of, level, position) (
            last_over_time(streamvol_recent_breach_timestamp_seconds[15m])) < 15 * 60
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.symbol }} breached its {{ $labels.position }} VaR at level {{ $labels.level }}"
          runbook: docs/how-to/runbook.md#streamvolvarbreach

      - alert: StreamvolBreachOutcome
        expr: |
          time() - max by (job, symbol, as_of, kind) (
            last_over_time(streamvol_recent_data_alert_timestamp_seconds{kind=~"breach_confirmed|breach_cleared"}[15m])) < 15 * 60
        labels: {severity: info}
        annotations:
          summary: "The close has settled the provisional breach of {{ $labels.symbol }}: {{ $labels.kind }}"
          runbook: docs/how-to/runbook.md#streamvolbreachoutcome

      - alert: StreamvolVolatilitySurge
        expr: |
          time() - max by (job, symbol, as_of) (
            last_over_time(streamvol_recent_data_alert_timestamp_seconds{kind="surge"}[15m])) < 15 * 60
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.symbol }} is running far above its forecast volatility"
          runbook: docs/how-to/runbook.md#streamvolvolatilitysurge

      - alert: StreamvolForecastInDoubt
        expr: max by (job, symbol, kind) (last_over_time(streamvol_forecast_warning_info[5m]))
        labels: {severity: info}
        annotations:
          summary: "The forecast of {{ $labels.symbol }} carries a warning: {{ $labels.kind }}"
          runbook: docs/how-to/runbook.md#streamvolforecastindoubt

      - alert: StreamvolRedZone
        expr: max by (job, symbol) (last_over_time(streamvol_basel_zone[5m])) == 2
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The VaR of {{ $labels.symbol }} is in the Basel red zone"
          runbook: docs/how-to/runbook.md#streamvolredzone

      - alert: StreamvolStaleFeed
        expr: |
          time() - max by (job, symbol) (streamvol_last_tick_timestamp_seconds) > 5 * 60
          and max by (job, symbol) (streamvol_market_open) == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "No ticks for {{ $labels.symbol }} while its market is open"
          runbook: docs/how-to/runbook.md#streamvolstalefeed

      # Only where market_open exists: without a calendar, a holiday would look like a fault.
      - alert: StreamvolForecastOverdue
        expr: |
          time() - max by (job, symbol) (streamvol_next_forecast_timestamp_seconds) > 12 * 3600
          and max by (job, symbol) (streamvol_market_open)
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.symbol }} has no close 12 hours after its trading day ended"
          runbook: docs/how-to/runbook.md#streamvolforecastoverdue

      - alert: StreamvolQuarantine
        expr: sum by (job) (streamvol_symbols{status="quarantined"}) > 0
        labels: {severity: warning}
        annotations:
          summary: "Symbols stopped by an error: {{ $value }}"
          runbook: docs/how-to/runbook.md#streamvolquarantine

  - name: streamvol-portfolios
    rules:
      - alert: StreamvolPortfolioBreach
        expr: |
          time() - max by (job, portfolio, as_of, kind) (
            last_over_time(streamvol_recent_portfolio_alert_timestamp_seconds{kind=~"intraday_breach|breach"}[15m])) < 15 * 60
        labels: {severity: warning}
        annotations:
          summary: "The portfolio {{ $labels.portfolio }} has lost more than its VaR ({{ $labels.kind }})"
          runbook: docs/how-to/runbook.md#streamvolportfoliobreach

      - alert: StreamvolPortfolioOverLimit
        expr: |
          max by (job, portfolio, measure, tag, group, scenario) (
            last_over_time(streamvol_portfolio_risk_limit_ratio[5m])
            and last_over_time(streamvol_portfolio_risk_limit_state[5m]) == 2)
        labels: {severity: critical}
        annotations:
          summary: "The portfolio {{ $labels.portfolio }} is at {{ $value | humanizePercentage }} of its {{ $labels.measure }} limit{{ with $labels.group }} on {{ . }}{{ end }}"
          runbook: docs/how-to/runbook.md#streamvolportfoliooverlimit

      - alert: StreamvolPortfolioNearLimit
        expr: |
          max by (job, portfolio, measure, tag, group, scenario) (
            last_over_time(streamvol_portfolio_risk_limit_ratio[5m])
            and last_over_time(streamvol_portfolio_risk_limit_state[5m]) == 1)
        labels: {severity: warning}
        annotations:
          summary: "The portfolio {{ $labels.portfolio }} is at {{ $value | humanizePercentage }} of its {{ $labels.measure }} limit{{ with $labels.group }} on {{ . }}{{ end }}"
          runbook: docs/how-to/runbook.md#streamvolportfolionearlimit

      - alert: StreamvolPortfolioInDoubt
        expr: max by (job, portfolio, kind) (last_over_time(streamvol_portfolio_warning_info[5m]))
        labels: {severity: info}
        annotations:
          summary: "The figures of the portfolio {{ $labels.portfolio }} carry a warning: {{ $labels.kind }}"
          runbook: docs/how-to/runbook.md#streamvolportfolioindoubt

      - alert: StreamvolPortfolioChanged
        expr: |
          time() - max by (job, portfolio, kind) (
            last_over_time(streamvol_recent_portfolio_alert_timestamp_seconds{kind=~"var_fall|restated|limit_removed|dropped"}[15m])) < 15 * 60
        labels: {severity: warning}
        annotations:
          summary: "The portfolio {{ $labels.portfolio }} has changed in a way that may be a mistake ({{ $labels.kind }})"
          runbook: docs/how-to/runbook.md#streamvolportfoliochanged

      - alert: StreamvolPortfolioRedZone
        expr: max by (job, portfolio) (last_over_time(streamvol_portfolio_basel_zone[5m])) == 2
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The VaR of the portfolio {{ $labels.portfolio }} is in the Basel red zone"
          runbook: docs/how-to/runbook.md#streamvolportfolioredzone

      # A late close that comes within half an hour revises the day, and wakes nobody.
      - alert: StreamvolPortfolioIncomplete
        expr: |
          max by (job, portfolio) (last_over_time(streamvol_portfolio_missing_ratio[5m]))
            + max by (job, portfolio) (last_over_time(streamvol_portfolio_stale_ratio[5m])) > 0.01
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value | humanizePercentage }} of the portfolio {{ $labels.portfolio }} is stale or missing"
          runbook: docs/how-to/runbook.md#streamvolportfolioincomplete

      - alert: StreamvolPortfolioStopped
        expr: |
          time() - max by (job, portfolio, kind) (
            last_over_time(streamvol_recent_portfolio_alert_timestamp_seconds{kind=~"failed|no_prices"}[15m])) < 15 * 60
        labels: {severity: warning}
        annotations:
          summary: "The portfolio {{ $labels.portfolio }} has no new figures ({{ $labels.kind }})"
          runbook: docs/how-to/runbook.md#streamvolportfoliostopped

  - name: streamvol-service
    rules:
      - alert: StreamvolDown
        expr: up{job="streamvol"} == 0 or absent(up{job="streamvol"})
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: '{{ or $labels.instance "Every worker" }} is down'
          runbook: docs/how-to/runbook.md#streamvoldown

      - alert: StreamvolNotReady
        expr: streamvol_ready == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} is running but not consuming"
          runbook: docs/how-to/runbook.md#streamvolnotready

      # Between two tries the worker is ready and its lag is there, so no other rule would last.
      - alert: StreamvolCommitsFailing
        expr: increase(streamvol_aborted_commits_total[5m]) > 0
        for: 15m
        labels: {severity: critical}
        annotations:
          summary: "The commits of {{ $labels.instance }} keep failing"
          runbook: docs/how-to/runbook.md#streamvolcommitsfailing

      # Longer than a rolling restart with new settings takes.
      - alert: StreamvolSettingsDiffer
        expr: max by (job, setting) (streamvol_settings_differ) == 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "The workers differ in the setting {{ $labels.setting }}"
          runbook: docs/how-to/runbook.md#streamvolsettingsdiffer

      - record: job:streamvol_consumer_lag_messages:sum
        expr: sum by (job) (max by (job, topic, partition) (streamvol_consumer_lag_messages))

      - alert: StreamvolLagGrowing
        expr: |
          job:streamvol_consumer_lag_messages:sum > 1000
          and deriv(job:streamvol_consumer_lag_messages:sum[5m]) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The workers fall further and further behind their input"
          runbook: docs/how-to/runbook.md#streamvollaggrowing

      - alert: StreamvolRefitsFailing
        expr: |
          sum by (job) (increase(streamvol_refit_failures_total[1h]))
            > 0.05 * sum by (job) (increase(streamvol_refits_total[1h])) > 2
        labels: {severity: warning}
        annotations:
          summary: "Over 5% of the last hour's refits failed"
          runbook: docs/how-to/runbook.md#streamvolrefitsfailing

      - alert: StreamvolMessagesRejected
        expr: |
          sum by (job) (rate(streamvol_rejected_messages_total[10m]))
            > 0.01 * sum by (job) (rate(streamvol_messages_total[10m]))
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Over 1% of the input is rejected"
          runbook: docs/how-to/runbook.md#streamvolmessagesrejected

      - alert: StreamvolWebhookFailing
        expr: |
          sum by (job, webhook) (increase(streamvol_webhook_alerts_total{outcome!="delivered"}[15m])) > 0
          unless sum by (job, webhook) (increase(streamvol_webhook_alerts_total{outcome="delivered"}[15m])) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The webhook {{ $labels.webhook }} takes no alerts"
          runbook: docs/how-to/runbook.md#streamvolwebhookfailing

      - alert: StreamvolSymbolsUnexported
        expr: streamvol_unexported_symbols > 0
        for: 15m
        labels: {severity: info}
        annotations:
          summary: "Symbols of {{ $labels.instance }} with no metrics: {{ $value }}"
          runbook: docs/how-to/runbook.md#streamvolsymbolsunexported
