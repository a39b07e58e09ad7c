# A Pilot file. Only `alerts` is read.
gateway:
  port: 9090

alerts:
  enabled: true
  defaults:
    cooldown: 2m
    suppress_duplicates: true
  channels:
    - name: team-chat
      type: slack
      enabled: true
      severities: [warning, critical]
      slack:
        channel: "#shop-alerts"
    - name: ledger
      type: webhook
      enabled: true
      severities: [info, warning, critical]
      webhook:
        url: ${LEDGER_URL}
        method: PUT
        headers:
          Authorization: Bearer $LEDGER_TOKEN
    - name: night-mail
      type: email
      enabled: true
      severities: [critical]
      email:
        to: [night@example.com]
        from: pilot@example.com
        smtp_host: mail.example.com
        smtp_port: 587
        username: pilot
        password: ${MAIL_PASSWORD}
        subject: "{{severity}}: {{title}}"
    - name: duty
      type: pagerduty
      enabled: true
      severities: [critical]
      pagerduty:
        routing_key: ${DUTY_KEY}
  rules:
    - name: daily_spend
      type: daily_spend_exceeded
      enabled: true
      condition:
        daily_spend_threshold: 20.5
      severity: info
      cooldown: 0
      labels:
        team: finance
      description: Over the day's allowance
    - name: second_try_failed
      type: escalation
      enabled: true
      condition:
        escalation_retries: 2
        progress_unchanged_for: 0s
      severity: critical
      channels: [duty]
