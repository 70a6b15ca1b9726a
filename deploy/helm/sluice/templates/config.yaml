{{- if and (gt (int .Values.replicas) 1) (not (and (dig "store" "url" "" .Values.config) (dig "links" "key_file" "" .Values.config))) }}
{{- fail "replicas share config.store.url and config.links.key_file; set both" }}
{{- end }}
{{- $own := dict "listen" "0.0.0.0:8443" "data_dir" "/var/lib/sluice/data" "policy" (dict "files" (list "governance.yaml")) }}
apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ .Release.Name }}
data:
  gateway.yaml: {{ mergeOverwrite (deepCopy .Values.config) $own | toYaml | quote }}
  governance.yaml: {{ .Values.governance | quote }}
