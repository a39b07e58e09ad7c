# An ArkNotify policy, two teams and an agent that use it, and one of its Secrets.
apiVersion: arkonis.dev/v1alpha1
kind: ArkNotify
metadata:
  name: trouble
  namespace: shop
spec:
  on: [TeamFailed, BudgetExceeded, AgentDegraded]
  channels:
    - type: slack
      slack:
        webhookURLFrom: {name: chat, key: url}
    - type: webhook
      webhook:
        url: http://127.0.0.1:1/not-used
        urlFrom: {name: tracker, key: url}
        method: PUT
        headers:
          - name: X-Key
            valueFrom: {name: tracker, key: key}
      template: |
        {"what": "{{ .Event }} in {{ .Namespace }}/{{ .TeamName }}", "why": "{{ .Message }}"}
---
apiVersion: arkonis.dev/v1alpha1
kind: ArkTeam
metadata: {name: writers}
spec:
  notifyRef: {name: trouble}
---
apiVersion: arkonis.dev/v1alpha1
kind: ArkTeam
metadata: {name: strangers, namespace: blog}
spec:
  notifyRef: {name: trouble}
---
apiVersion: arkonis.dev/v1alpha1
kind: ArkAgent
metadata: {name: proofreader, namespace: shop}
spec:
  notifyRef: {name: trouble}
---
apiVersion: v1
kind: Secret
metadata: {name: tracker}
stringData:
  url: https://tracker.example.com/hook
data:
  key: bm90LWEtcmVhbC1rZXk=
