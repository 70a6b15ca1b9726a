apiVersion: v1
kind: Service
metadata:
  name: {{ .Release.Name }}
spec:
  selector: {app.kubernetes.io/name: sluice, app.kubernetes.io/instance: {{ .Release.Name }}}
  ports:
    - {name: gateway, port: 443, targetPort: gateway}
