# Replicas on a Redis that you provide. Make the secret, name your image below, and apply this file:
#
#   kubectl create secret generic ptc --from-literal=REDIS_URL=... --from-literal=PTC_ADMIN_KEYS=...
#   kubectl apply -f docker/kubernetes.yml
apiVersion: apps/v1
kind: Deployment
metadata:
  name: ptc
spec:
  replicas: 2
  selector:
    matchLabels: { app.kubernetes.io/name: ptc }
  strategy:
    # A new pod cannot start while Redis is away, and the old ones must then stay.
    rollingUpdate: { maxUnavailable: 0, maxSurge: 1 }
  template:
    metadata:
      labels: { app.kubernetes.io/name: ptc }
    spec:
      automountServiceAccountToken: false
      # Kubernetes would otherwise set PTC_PORT and more after the Service's name.
      enableServiceLinks: false
      # Longer than the pause before the stop plus PTC_STOP_SECONDS.
      terminationGracePeriodSeconds: 45
      securityContext:
        runAsNonRoot: true
        seccompProfile: { type: RuntimeDefault }
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: { app.kubernetes.io/name: ptc }
      containers:
        - name: ptc
          image: ptc:0.1.0
          ports:
            - { name: http, containerPort: 8080 }
          envFrom:
            - secretRef: { name: ptc }
          env:
            # Named here so that a secret without it stops the pod, which would otherwise keep a store of its own.
            - name: REDIS_URL
              valueFrom:
                secretKeyRef: { name: ptc, key: REDIS_URL }
            - { name: PTC_WORKERS, value: '2' }
            - { name: PTC_MAX_BUFFERED_BYTES, value: '268435456' }
          resources:
            requests: { cpu: '2', memory: 2Gi }
            limits: { cpu: '2', memory: 4Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          # Only the start waits for Redis. Later a pod solves from its cache, which a restart would lose, and an
          # outage would make every pod unready at once.
          startupProbe:
            httpGet: { path: /health/ready, port: http }
            periodSeconds: 2
            timeoutSeconds: 3
            failureThreshold: 150
          readinessProbe:
            httpGet: { path: /health/live, port: http }
            periodSeconds: 5
            timeoutSeconds: 3
          livenessProbe:
            httpGet: { path: /health/live, port: http }
            timeoutSeconds: 5
            failureThreshold: 6
          lifecycle:
            # SIGTERM closes the port, so the pod must have left the Service by then.
            preStop:
              exec: { command: [sleep, '10'] }
---
apiVersion: v1
kind: Service
metadata:
  name: ptc
spec:
  selector: { app.kubernetes.io/name: ptc }
  ports:
    - { name: http, port: 8080, targetPort: http }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: ptc
spec:
  maxUnavailable: 1
  selector:
    matchLabels: { app.kubernetes.io/name: ptc }
