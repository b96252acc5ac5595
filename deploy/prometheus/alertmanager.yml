route:
  receiver: on-call
  group_by: [alertname]  # a bad day in the market is one message, not one for each symbol
  group_wait: 30s
  group_interval: 5m
  repeat_interval: 4h
  routes:
    # These are events: that one has ended is no news.
    - matchers: ['alertname =~ "Streamvol(ModelSwitch|VarBreach|BreachOutcome|VolatilitySurge|PortfolioBreach|PortfolioChanged)"']
      receiver: risk-desk
    # These last until the positions or the market change.
    - matchers: ['alertname =~ "StreamvolPortfolio(Over|Near)Limit"']
      receiver: risk-desk
    # These last for weeks or months.
    - matchers: ['alertname =~ "Streamvol(RedZone|PortfolioRedZone|ForecastInDoubt|PortfolioInDoubt)"']
      receiver: risk-desk
      repeat_interval: 24h

# When the workers are the cause, silent symbols are only its symptom.
inhibit_rules:
  - source_matchers: ['alertname =~ "StreamvolDown|StreamvolNotReady|StreamvolCommitsFailing|StreamvolLagGrowing"']
    target_matchers: ['alertname =~ "StreamvolStaleFeed|StreamvolForecastOverdue|StreamvolPortfolioIncomplete"']
    equal: [job]

# Put your own receivers here. These post to port 5001 of the machine that runs Compose.
receivers:
  - name: on-call
    webhook_configs:
      - url: http://host.docker.internal:5001/on-call
  - name: risk-desk
    webhook_configs:
      - url: http://host.docker.internal:5001/risk-desk
        send_resolved: false
