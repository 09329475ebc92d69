# Each pod is a shard with a lasting name. Both ends of a link connect to streamdec-N.streamdec,
# never to the service's own name, which would scatter the link over the pods.
apiVersion: v1
kind: Service
metadata:
  name: streamdec
spec:
  clusterIP: None
  publishNotReadyAddresses: true # so that Prometheus sees a failing shard as down
  selector: {app.kubernetes.io/name: streamdec}
  ports:
    - {name: input, port: 5555}
    - {name: output, port: 5556}
    - {name: metrics, port: 9464}
---
apiVersion: v1
kind: ConfigMap
metadata:
  name: streamdec
data:
  streamdec.toml: |
    code = "window-16k"
    input = "tcp://0.0.0.0:5555"
    output = "tcp://0.0.0.0:5556"
    metrics = "0.0.0.0:9464"
    workers = 2  # as many as the pod requests cores
    # These bound the memory. `streamdec serve --check` says how much they need.
    max_links = 256
    max_peers = 16
    max_message_bytes = 2_097_152
    waiting_bytes = 134_217_728
    log_format = "json"
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: streamdec
spec:
  serviceName: streamdec
  replicas: 3
  podManagementPolicy: Parallel
  selector:
    matchLabels: {app.kubernetes.io/name: streamdec}
  template:
    metadata:
      labels: {app.kubernetes.io/name: streamdec}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: 15
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: streamdec
          image: streamdec:0.1.0
          args: [serve, --config, /etc/streamdec/streamdec.toml]
          ports:
            - {name: input, containerPort: 5555}
            - {name: output, containerPort: 5556}
            - {name: metrics, containerPort: 9464}
          startupProbe:
            httpGet: {path: /readyz, port: metrics}
            periodSeconds: 2
            failureThreshold: 150
          readinessProbe:
            httpGet: {path: /readyz, port: metrics}
            timeoutSeconds: 5
          livenessProbe:
            httpGet: {path: /healthz, port: metrics}
            timeoutSeconds: 5
          resources: # no CPU limit: throttling would show as latency
            requests: {cpu: "2", memory: 3Gi}
            limits: {memory: 3Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: config, mountPath: /etc/streamdec, readOnly: true}
            - {name: kernels, mountPath: /var/cache/streamdec}
      volumes:
        - {name: config, configMap: {name: streamdec}}
        - {name: kernels, emptyDir: {}}
---
# The sockets have no authentication without CURVE, so only labelled pods may reach them.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: streamdec
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/name: streamdec}
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels: {streamdec/client: "true"}
      ports: [{port: 5555}, {port: 5556}]
    - ports: [{port: 9464}]
