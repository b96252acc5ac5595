# promtool test rules deploy/prometheus/rules_test.yml
rule_files: [rules.yml]
evaluation_interval: 1m

tests:
  - name: a switch fires from the first scrape after a restart, for 15 minutes
    interval: 1m
    input_series:
      - series: streamvol_recent_switch_timestamp_seconds{instance="a", symbol="SPY", as_of="2013-10-07", from="ENSEMBLE", to="HAR", reason="cgr"}
        values: _x10 570x40
    alert_rule_test:
      - {alertname: StreamvolModelSwitch, eval_time: 9m}
      - alertname: StreamvolModelSwitch
        eval_time: 10m
        exp_alerts: &switch
          - exp_labels: {severity: info, symbol: SPY, as_of: "2013-10-07", from: ENSEMBLE, to: HAR, reason: cgr}
            exp_annotations:
              summary: SPY switched from ENSEMBLE to HAR (cgr)
              runbook: docs/how-to/runbook.md#streamvolmodelswitch
      - {alertname: StreamvolModelSwitch, eval_time: 25m}

  - name: a partition that moves neither breaks, doubles nor repeats the alert
    interval: 1m
    input_series:
      - series: streamvol_recent_switch_timestamp_seconds{instance="a", symbol="SPY", as_of="2013-10-07", from="ENSEMBLE", to="HAR", reason="cgr"}
        values: 0x3 stale _x25 0x10
      - series: streamvol_recent_switch_timestamp_seconds{instance="b", symbol="SPY", as_of="2013-10-07", from="ENSEMBLE", to="HAR", reason="cgr"}
        values: _x6 0x22 stale
    alert_rule_test:
      - {alertname: StreamvolModelSwitch, eval_time: 5m, exp_alerts: *switch}
      - {alertname: StreamvolModelSwitch, eval_time: 8m, exp_alerts: *switch}
      - {alertname: StreamvolModelSwitch, eval_time: 31m}

  - name: a breach
    interval: 1m
    input_series:
      - series: streamvol_recent_breach_timestamp_seconds{instance="a", symbol="SPY", as_of="2013-10-07", level="0.99", position="long"}
        values: _x2 100x40
    alert_rule_test:
      - alertname: StreamvolVarBreach
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: warning, symbol: SPY, as_of: "2013-10-07", level: "0.99", position: long}
            exp_annotations:
              summary: SPY breached its long VaR at level 0.99
              runbook: docs/how-to/runbook.md#streamvolvarbreach
      - {alertname: StreamvolVarBreach, eval_time: 20m}

  - name: the red zone, not the yellow, and through a move
    interval: 1m
    input_series:
      - {series: 'streamvol_basel_zone{instance="a", symbol="SPY"}', values: 1x19 2x14 stale}
      - {series: 'streamvol_basel_zone{instance="b", symbol="SPY"}', values: _x37 2x10}
    alert_rule_test:
      - {alertname: StreamvolRedZone, eval_time: 19m}
      - alertname: StreamvolRedZone
        eval_time: 38m
        exp_alerts:
          - exp_labels: {severity: warning, symbol: SPY}
            exp_annotations:
              summary: The VaR of SPY is in the Basel red zone
              runbook: docs/how-to/runbook.md#streamvolredzone

  - name: a stale feed, but not overnight, just after the open, or with no calendar
    interval: 1m
    input_series:
      - {series: 'streamvol_last_tick_timestamp_seconds{symbol="STALE"}', values: 0x60}
      - {series: 'streamvol_market_open{symbol="STALE"}', values: 0x29 1x30}
      - {series: 'streamvol_last_tick_timestamp_seconds{symbol="LIVE"}', values: 0x31 1920+60x30}
      - {series: 'streamvol_market_open{symbol="LIVE"}', values: 0x29 1x30}
      - {series: 'streamvol_last_tick_timestamp_seconds{symbol="NO CALENDAR"}', values: 0x60}
    alert_rule_test:
      - {alertname: StreamvolStaleFeed, eval_time: 29m}
      - {alertname: StreamvolStaleFeed, eval_time: 31m}
      - alertname: StreamvolStaleFeed
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: warning, symbol: STALE}
            exp_annotations:
              summary: No ticks for STALE while its market is open
              runbook: docs/how-to/runbook.md#streamvolstalefeed

  - name: an overdue forecast, only with a calendar
    interval: 5m
    input_series:
      - {series: 'streamvol_next_forecast_timestamp_seconds{symbol="SPY"}', values: 0x170}
      - {series: 'streamvol_market_open{symbol="SPY"}', values: 0x170}
      - {series: 'streamvol_next_forecast_timestamp_seconds{symbol="NO CALENDAR"}', values: 0x170}
    alert_rule_test:
      - {alertname: StreamvolForecastOverdue, eval_time: 11h}
      - alertname: StreamvolForecastOverdue
        eval_time: 13h
        exp_alerts:
          - exp_labels: {severity: warning, symbol: SPY}
            exp_annotations:
              summary: SPY has no close 12 hours after its trading day ended
              runbook: docs/how-to/runbook.md#streamvolforecastoverdue

  - name: a quarantine, and symbols past the cap
    interval: 1m
    input_series:
      - {series: 'streamvol_symbols{status="ok"}', values: 9x40}
      - {series: 'streamvol_symbols{status="quarantined"}', values: 0x19 2x20}
      - {series: 'streamvol_unexported_symbols{instance="a"}', values: 0x19 7x20}
    alert_rule_test:
      - {alertname: StreamvolQuarantine, eval_time: 19m}
      - alertname: StreamvolQuarantine
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: "Symbols stopped by an error: 2"
              runbook: docs/how-to/runbook.md#streamvolquarantine
      - {alertname: StreamvolSymbolsUnexported, eval_time: 19m}
      - alertname: StreamvolSymbolsUnexported
        eval_time: 36m
        exp_alerts:
          - exp_labels: {severity: info, instance: a}
            exp_annotations:
              summary: "Symbols of a with no metrics: 7"
              runbook: docs/how-to/runbook.md#streamvolsymbolsunexported

  - name: a dead worker, then none at all, but not a quick restart
    interval: 1m
    input_series:
      - {series: 'up{job="streamvol", instance="a"}', values: 1 0 1 1 0x5 stale}
    alert_rule_test:
      - {alertname: StreamvolDown, eval_time: 1m}
      - alertname: StreamvolDown
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: critical, job: streamvol, instance: a}
            exp_annotations: {summary: a is down, runbook: docs/how-to/runbook.md#streamvoldown}
      - alertname: StreamvolDown
        eval_time: 13m
        exp_alerts:
          - exp_labels: {severity: critical, job: streamvol}
            exp_annotations: {summary: Every worker is down, runbook: docs/how-to/runbook.md#streamvoldown}

  - name: unready for longer than a start takes
    interval: 1m
    input_series:
      - {series: 'streamvol_ready{instance="a"}', values: 0x2 1x6 0x10}
    alert_rule_test:
      - {alertname: StreamvolNotReady, eval_time: 2m}
      - alertname: StreamvolNotReady
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: critical, instance: a}
            exp_annotations:
              summary: a is running but not consuming
              runbook: docs/how-to/runbook.md#streamvolnotready

  - name: commits that keep failing while the worker is ready now and then, not those of a deploy
    interval: 1m
    input_series:
      - {series: 'streamvol_aborted_commits_total{instance="a"}', values: 0x4 1 2 3x23 4+2x20}
    alert_rule_test:
      - {alertname: StreamvolCommitsFailing, eval_time: 10m}
      - {alertname: StreamvolCommitsFailing, eval_time: 21m}
      - alertname: StreamvolCommitsFailing
        eval_time: 50m
        exp_alerts:
          - exp_labels: {severity: critical, instance: a}
            exp_annotations:
              summary: The commits of a keep failing
              runbook: docs/how-to/runbook.md#streamvolcommitsfailing

  - name: lag that grows, not a backlog that shrinks or a small lag
    interval: 1m
    input_series:
      - series: streamvol_consumer_lag_messages{topic="market.ticks", partition="0"}
        values: 0+10x19 900000-10000x19 720000+10000x19
    alert_rule_test:
      - {alertname: StreamvolLagGrowing, eval_time: 19m}
      - {alertname: StreamvolLagGrowing, eval_time: 35m}
      - alertname: StreamvolLagGrowing
        eval_time: 58m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: The workers fall further and further behind their input
              runbook: docs/how-to/runbook.md#streamvollaggrowing

  - name: many failed refits at a close, not one of few or a few of many
    interval: 1m
    input_series:
      - {series: streamvol_refits_total, values: 0x9 6x9 6006x79 6606x10}
      - {series: streamvol_refit_failures_total, values: 0x9 1x9 20x79 120x10}
    alert_rule_test:
      - {alertname: StreamvolRefitsFailing, eval_time: 15m}
      - {alertname: StreamvolRefitsFailing, eval_time: 25m}
      - alertname: StreamvolRefitsFailing
        eval_time: 101m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: Over 5% of the last hour's refits failed
              runbook: docs/how-to/runbook.md#streamvolrefitsfailing

  - name: a steady share of rejected messages, not the odd one
    interval: 1m
    input_series:
      - {series: 'streamvol_messages_total{topic="market.ticks"}', values: 0+1000x60}
      - {series: 'streamvol_rejected_messages_total{reason="json"}', values: 0+1x29 30+200x30}
    alert_rule_test:
      - {alertname: StreamvolMessagesRejected, eval_time: 29m}
      - alertname: StreamvolMessagesRejected
        eval_time: 50m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: Over 1% of the input is rejected
              runbook: docs/how-to/runbook.md#streamvolmessagesrejected

  - name: a webhook that only fails, not one that needs retries
    interval: 1m
    input_series:
      - {series: 'streamvol_webhook_alerts_total{webhook="slack-1", outcome="retried"}', values: 0+1x60}
      - {series: 'streamvol_webhook_alerts_total{webhook="slack-1", outcome="delivered"}', values: 0+1x20 20x40}
    alert_rule_test:
      - {alertname: StreamvolWebhookFailing, eval_time: 20m}
      - alertname: StreamvolWebhookFailing
        eval_time: 50m
        exp_alerts:
          - exp_labels: {severity: warning, webhook: slack-1}
            exp_annotations:
              summary: The webhook slack-1 takes no alerts
              runbook: docs/how-to/runbook.md#streamvolwebhookfailing

  - name: a surge and the outcome of a breach, but no other data alert
    interval: 1m
    input_series:
      - series: streamvol_recent_data_alert_timestamp_seconds{symbol="SPY", as_of="2013-10-07", kind="surge"}
        values: 0x40
      - series: streamvol_recent_data_alert_timestamp_seconds{symbol="SPY", as_of="2013-10-07", kind="breach_cleared"}
        values: _x20 1200x20
      - series: streamvol_recent_data_alert_timestamp_seconds{symbol="IBM", as_of="2013-10-07", kind="gap"}
        values: 0x40
    alert_rule_test:
      - alertname: StreamvolVolatilitySurge
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: warning, symbol: SPY, as_of: "2013-10-07"}
            exp_annotations:
              summary: "SPY is running far above its forecast volatility"
              runbook: docs/how-to/runbook.md#streamvolvolatilitysurge
      - {alertname: StreamvolBreachOutcome, eval_time: 2m}
      - {alertname: StreamvolVolatilitySurge, eval_time: 22m}
      - alertname: StreamvolBreachOutcome
        eval_time: 22m
        exp_alerts:
          - exp_labels: {severity: info, symbol: SPY, as_of: "2013-10-07", kind: breach_cleared}
            exp_annotations:
              summary: "The close has settled the provisional breach of SPY: breach_cleared"
              runbook: docs/how-to/runbook.md#streamvolbreachoutcome

  - name: a warning, for as long as the forecast carries it
    interval: 1m
    input_series:
      - series: streamvol_forecast_warning_info{symbol="SPY", kind="split"}
        values: 1x20 stale
    alert_rule_test:
      - alertname: StreamvolForecastInDoubt
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: info, symbol: SPY, kind: split}
            exp_annotations:
              summary: "The forecast of SPY carries a warning: split"
              runbook: docs/how-to/runbook.md#streamvolforecastindoubt
      - {alertname: StreamvolForecastInDoubt, eval_time: 27m}

  - name: a portfolio's breach and its failure, but not a cleared breach
    interval: 1m
    input_series:
      - series: streamvol_recent_portfolio_alert_timestamp_seconds{portfolio="desk", as_of="2013-10-07", kind="intraday_breach"}
        values: 0x40
      - series: streamvol_recent_portfolio_alert_timestamp_seconds{portfolio="desk", as_of="2013-10-07", kind="breach_cleared"}
        values: _x20 1200x20
      - series: streamvol_recent_portfolio_alert_timestamp_seconds{portfolio="typo", as_of="2013-10-07", kind="no_prices"}
        values: 0x40
    alert_rule_test:
      - alertname: StreamvolPortfolioBreach
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: warning, portfolio: desk, as_of: "2013-10-07", kind: intraday_breach}
            exp_annotations:
              summary: "The portfolio desk has lost more than its VaR (intraday_breach)"
              runbook: docs/how-to/runbook.md#streamvolportfoliobreach
      - {alertname: StreamvolPortfolioBreach, eval_time: 22m}
      - alertname: StreamvolPortfolioStopped
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: warning, portfolio: typo, kind: no_prices}
            exp_annotations:
              summary: "The portfolio typo has no new figures (no_prices)"
              runbook: docs/how-to/runbook.md#streamvolportfoliostopped
      - {alertname: StreamvolPortfolioStopped, eval_time: 22m}

  - name: a portfolio's limit and zone, through a move
    interval: 1m
    input_series:
      - series: streamvol_portfolio_risk_limit_ratio{instance="a", portfolio="desk", measure="var"}
        values: 0.9x9 1.2x9 stale
      - series: streamvol_portfolio_risk_limit_state{instance="a", portfolio="desk", measure="var"}
        values: 1x9 2x9 stale
      - series: streamvol_portfolio_risk_limit_ratio{instance="b", portfolio="desk", measure="var"}
        values: _x23 1.2x9
      - series: streamvol_portfolio_risk_limit_state{instance="b", portfolio="desk", measure="var"}
        values: _x23 2x9
      - series: streamvol_portfolio_risk_limit_ratio{portfolio="desk", measure="es", tag="sector", group="Oil"}
        values: 0.5x19 0.85x9
      - series: streamvol_portfolio_risk_limit_state{portfolio="desk", measure="es", tag="sector", group="Oil"}
        values: 0x19 1x9
      - series: streamvol_portfolio_basel_zone{portfolio="desk"}
        values: 1x14 2x20
    alert_rule_test:
      - {alertname: StreamvolPortfolioOverLimit, eval_time: 9m}
      - alertname: StreamvolPortfolioOverLimit
        eval_time: 22m
        exp_alerts:
          - exp_labels: {severity: critical, portfolio: desk, measure: var}
            exp_annotations:
              summary: "The portfolio desk is at 120% of its var limit"
              runbook: docs/how-to/runbook.md#streamvolportfoliooverlimit
      - {alertname: StreamvolPortfolioNearLimit, eval_time: 15m}
      - alertname: StreamvolPortfolioNearLimit
        eval_time: 22m
        exp_alerts:
          - exp_labels: {severity: warning, portfolio: desk, measure: es, tag: sector, group: Oil}
            exp_annotations:
              summary: "The portfolio desk is at 85% of its es limit on Oil"
              runbook: docs/how-to/runbook.md#streamvolportfolionearlimit
      - {alertname: StreamvolPortfolioRedZone, eval_time: 14m}
      - alertname: StreamvolPortfolioRedZone
        eval_time: 26m
        exp_alerts:
          - exp_labels: {severity: warning, portfolio: desk}
            exp_annotations:
              summary: "The VaR of the portfolio desk is in the Basel red zone"
              runbook: docs/how-to/runbook.md#streamvolportfolioredzone

  - name: a doubt about a portfolio's prices, and a fall in its VaR
    interval: 1m
    input_series:
      - series: streamvol_portfolio_warning_info{portfolio="desk", kind="split"}
        values: 1x9 stale
      - series: streamvol_recent_portfolio_alert_timestamp_seconds{portfolio="desk", kind="var_fall"}
        values: 0x30
    alert_rule_test:
      - alertname: StreamvolPortfolioInDoubt
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: info, portfolio: desk, kind: split}
            exp_annotations:
              summary: "The figures of the portfolio desk carry a warning: split"
              runbook: docs/how-to/runbook.md#streamvolportfolioindoubt
      - {alertname: StreamvolPortfolioInDoubt, eval_time: 20m}
      - alertname: StreamvolPortfolioChanged
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: warning, portfolio: desk, kind: var_fall}
            exp_annotations:
              summary: "The portfolio desk has changed in a way that may be a mistake (var_fall)"
              runbook: docs/how-to/runbook.md#streamvolportfoliochanged
      - {alertname: StreamvolPortfolioChanged, eval_time: 20m}

  - name: a portfolio that stays incomplete, not one whose close is a little late
    interval: 1m
    input_series:
      - series: streamvol_portfolio_missing_ratio{portfolio="desk"}
        values: 0.25x60
      - series: streamvol_portfolio_stale_ratio{portfolio="desk"}
        values: 0.25x60
      - series: streamvol_portfolio_missing_ratio{portfolio="late"}
        values: 0x60
      - series: streamvol_portfolio_stale_ratio{portfolio="late"}
        values: 0.5x20 0x40
    alert_rule_test:
      - {alertname: StreamvolPortfolioIncomplete, eval_time: 20m}
      - alertname: StreamvolPortfolioIncomplete
        eval_time: 31m
        exp_alerts:
          - exp_labels: {severity: warning, portfolio: desk}
            exp_annotations:
              summary: "50% of the portfolio desk is stale or missing"
              runbook: docs/how-to/runbook.md#streamvolportfolioincomplete

  - name: settings that stay different, not those of a rolling restart
    interval: 1m
    input_series:
      - series: streamvol_settings_differ{instance="a", setting="bank"}
        values: 1x30
      - series: streamvol_settings_differ{instance="b", setting="bank"}
        values: 1x30
      - series: streamvol_settings_differ{instance="a", setting="levels"}
        values: 1x5 stale
    alert_rule_test:
      - {alertname: StreamvolSettingsDiffer, eval_time: 5m}
      - alertname: StreamvolSettingsDiffer
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: warning, setting: bank}
            exp_annotations:
              summary: "The workers differ in the setting bank"
              runbook: docs/how-to/runbook.md#streamvolsettingsdiffer
