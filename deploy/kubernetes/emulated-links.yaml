# An example of senders: streamdec-link-N feeds shard N. The index label needs Kubernetes 1.28.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: streamdec-link
spec:
  serviceName: streamdec-link
  replicas: 3
  podManagementPolicy: Parallel
  selector:
    matchLabels: {app.kubernetes.io/name: streamdec-link}
  template:
    metadata:
      labels: {app.kubernetes.io/name: streamdec-link, streamdec/client: "true"}
    spec:
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: link
          image: streamdec:0.1.0
          env:
            - name: SHARD
              valueFrom:
                fieldRef: {fieldPath: "metadata.labels['apps.kubernetes.io/pod-index']"}
          args:
            - link
            - --code=window-16k
            - --input=tcp://streamdec-$(SHARD).streamdec:5555
            - --output=tcp://streamdec-$(SHARD).streamdec:5556
            - --name=emulated-$(SHARD)
            - --symbol-rate=2000000
            - --seconds=0
          resources:
            requests: {cpu: 250m, memory: 512Mi}
            limits: {memory: 512Mi}
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
