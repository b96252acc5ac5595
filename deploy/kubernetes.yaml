# Set the image and the brokers, then:
#   kubectl create secret generic streamvol-token --from-literal=token="$(openssl rand -hex 32)"
#   kubectl apply -f deploy/kubernetes.yaml
apiVersion: v1
kind: ConfigMap
metadata:
  name: streamvol
data:
  STREAMVOL_BOOTSTRAP: kafka:9092
  STREAMVOL_HTTP_TOKEN_FILE: /run/token/token
  STREAMVOL_LOG_FORMAT: json
  STREAMVOL_THREADS: "1"  # match the CPU request. Only a large bank gains from more
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: streamvol
  labels: {app.kubernetes.io/name: streamvol}
spec:
  replicas: 2  # at most one for each partition of the state topic
  selector:
    matchLabels: {app.kubernetes.io/name: streamvol}
  strategy:
    rollingUpdate: {maxSurge: 1, maxUnavailable: 0}
  template:
    metadata:
      labels: {app.kubernetes.io/name: streamvol}
    spec:
      terminationGracePeriodSeconds: 30  # a worker commits and leaves its group within a few
      automountServiceAccountToken: false
      enableServiceLinks: false  # they would be STREAMVOL_* variables
      securityContext:
        runAsNonRoot: true
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app.kubernetes.io/name: streamvol}
      containers:
        - name: streamvol
          image: streamvol:0.1.0
          args: [run]
          envFrom:
            - configMapRef: {name: streamvol}
            # STREAMVOL_SASL_PASSWORD, STREAMVOL_SLACK_WEBHOOKS and other secrets
            - secretRef: {name: streamvol, optional: true}
          ports:
            - {name: http, containerPort: 8000}
          startupProbe:  # leaves time to compile the kernels
            httpGet: {path: /healthz, port: http}
            periodSeconds: 5
            timeoutSeconds: 5
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 10
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 5
            timeoutSeconds: 5
          resources:
            requests: {cpu: "1", memory: 1Gi}
            limits: {memory: 2Gi}  # no CPU limit: throttling would stretch the refits at the close
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: tmp, mountPath: /tmp}
            - {name: token, mountPath: /run/token, readOnly: true}
      volumes:
        - name: tmp
          emptyDir: {sizeLimit: 512Mi}
        - name: token  # a file, so that a new token needs no restart
          secret: {secretName: streamvol-token}
---
# Headless, because each worker has only its own symbols' metrics: Prometheus must scrape them all,
# with the token.
apiVersion: v1
kind: Service
metadata:
  name: streamvol
  labels: {app.kubernetes.io/name: streamvol}
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {app.kubernetes.io/name: streamvol}
  ports:
    - {name: http, port: 8000, targetPort: http}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: streamvol
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: streamvol}
