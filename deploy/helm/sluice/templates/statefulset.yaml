{{- $scheme := ternary "HTTPS" "HTTP" (not (empty .Values.config.tls)) }}
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: {{ .Release.Name }}
spec:
  replicas: {{ .Values.replicas }}
  serviceName: {{ .Release.Name }}
  selector:
    matchLabels: {app.kubernetes.io/name: sluice, app.kubernetes.io/instance: {{ .Release.Name }}}
  template:
    metadata:
      labels: {app.kubernetes.io/name: sluice, app.kubernetes.io/instance: {{ .Release.Name }}}
      annotations:
        # gateway.yaml is read only at start.
        checksum/config: {{ toYaml .Values.config | sha256sum | quote }}
    spec:
      automountServiceAccountToken: false
      terminationGracePeriodSeconds: 40
      securityContext:
        runAsNonRoot: true
        fsGroup: 65532
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: gateway
          image: {{ .Values.image | quote }}
          args: [serve, --config, /etc/sluice/config/gateway.yaml, --log-format, json]
          env: {{ toJson .Values.env }}
          ports:
            - {name: gateway, containerPort: 8443}
          livenessProbe:
            httpGet: {path: /healthz, port: gateway, scheme: {{ $scheme }}}
            initialDelaySeconds: 30
          readinessProbe:
            httpGet: {path: /readyz, port: gateway, scheme: {{ $scheme }}}
            periodSeconds: 2
          resources: {{ toJson .Values.resources }}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: config, mountPath: /etc/sluice/config, readOnly: true}
            - {name: secrets, mountPath: /etc/sluice/secrets, readOnly: true}
            - {name: data, mountPath: /var/lib/sluice}
      volumes:
        - name: config
          configMap: {name: {{ .Release.Name }}}
        - name: secrets
          projected:
            sources:
              {{- range .Values.secrets }}
              - secret: {name: {{ . | quote }}}
              {{- end }}
  volumeClaimTemplates:
    - metadata: {name: data}
      spec:
        accessModes: [ReadWriteOnce]
        {{- with .Values.storage.className }}
        storageClassName: {{ . | quote }}
        {{- end }}
        resources:
          requests: {storage: {{ .Values.storage.size }}}
