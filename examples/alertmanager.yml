# A shop with two teams. Import it with `tocsin import_config examples/alertmanager.yml`.
global:
  resolve_timeout: 10m
  smtp_smarthost: mail.example.com:587
  smtp_from: alerts@example.com
  smtp_auth_username: alerts
  smtp_auth_password: not-a-real-password

route:
  receiver: ops-mail
  group_by: [alertname, cluster]
  group_wait: 20s
  repeat_interval: 6h
  routes:
    # This one always fires, to show that Prometheus is alive.
    - matchers: [alertname = Watchdog]
      receiver: nobody
    - matchers: [severity = critical]
      receiver: audit
      group_by: ["..."]
      continue: true
    - match:
        team: storage
      receiver: storage-chat
      routes:
        - matchers: ['severity="critical"', 'env!~"dev|test"']
          receiver: storage-pager
          group_wait: 0s
          repeat_interval: 45m
    - match_re:
        service: checkout|cart
      receiver: shop-chat
      active_time_intervals: [office]
      mute_time_intervals: [new year]

inhibit_rules:
  - source_matchers: [alertname = HostDown]
    target_matchers: ['severity =~ "warning|info"']
    equal: [instance]

time_intervals:
  - name: office
    time_intervals:
      - weekdays: ["monday:friday"]
        times: [{start_time: "08:30", end_time: "18:00"}]
        location: Europe/Lisbon
  - name: new year
    time_intervals:
      - {months: [december], days_of_month: ["-1"], location: Europe/Lisbon}
      - {months: [january], days_of_month: ["1:2"], location: Europe/Lisbon}

receivers:
  - name: nobody
  - name: ops-mail
    email_configs:
      - to: ops@example.com
  - name: audit
    webhook_configs:
      - url: https://audit.example.com/alerts
  - name: storage-chat
    slack_configs:
      - api_url: https://hooks.slack.com/services/T000/B000/storage
        send_resolved: true
        title: "{{ .CommonLabels.alertname }} is {{ .Status }}"
        text: |
          {{ range .Alerts }}{{ .Labels.instance }}: {{ .Annotations.summary }}
          {{ end }}
  - name: storage-pager
    pagerduty_configs:
      - routing_key: 0123456789abcdef0123456789abcdef
  - name: shop-chat
    slack_configs:
      - api_url: https://hooks.slack.com/services/T000/B000/shop
