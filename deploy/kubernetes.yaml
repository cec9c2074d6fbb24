# A sweep on Kubernetes 1.31 or later, with the Dask operator installed. Push the image of
# deploy/Dockerfile where your cluster can pull it, edit the spec below, and then:
#
#   sed "s|image: rotor-sweep:.*|image: $IMAGE|" deploy/kubernetes.yaml | kubectl apply -f -
#   kubectl logs --follow job/rotor-sweep
#   kubectl delete job/rotor-sweep daskcluster/rotor-sweep
#
# The workers stay until that last command. It keeps the store, so applying again resumes or
# extends it. `kubectl delete -f` would delete the store too.
apiVersion: v1
kind: ConfigMap
metadata:
  name: rotor-sweep-spec
data:
  spec.toml: |
    [grid]
    N = [2, 3, 4]
    m = 1
    gamma_bar = { start = 0.0, stop = 2.0, num = 21 }
    gamma = [0.0, 0.5]

    [ed]
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: rotor-sweep-store
spec:
  accessModes: [ReadWriteOnce] # only the coordinator mounts it
  resources:
    requests:
      storage: 10Gi # `sweep plan` estimates the size
---
# Whoever reaches a Dask port can run code there. This holds only if the cluster's network plugin
# enforces policies.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: rotor-sweep
spec:
  podSelector:
    matchLabels:
      dask.org/cluster-name: rotor-sweep # the operator puts it on the scheduler and the workers
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels:
              dask.org/cluster-name: rotor-sweep
        - podSelector:
            matchLabels:
              job-name: rotor-sweep
        # To scale down, the operator asks the scheduler which workers may go.
        - namespaceSelector:
            matchLabels:
              kubernetes.io/metadata.name: dask-operator # or wherever you installed it
          podSelector:
            matchLabels:
              app.kubernetes.io/name: dask-kubernetes-operator
---
apiVersion: kubernetes.dask.org/v1
kind: DaskCluster
metadata:
  name: rotor-sweep
spec:
  scheduler:
    spec:
      automountServiceAccountToken: false
      containers:
        - name: scheduler
          image: rotor-sweep:0.4.0
          args: [dask, scheduler, --no-dashboard] # /health is served all the same
          ports:
            - { name: http-dashboard, containerPort: 8787 }
          readinessProbe:
            httpGet: { path: /health, port: http-dashboard } # the operator's schema takes no number
            periodSeconds: 3
          resources:
            requests: { cpu: 500m, memory: 1Gi }
          securityContext: &unprivileged
            runAsNonRoot: true
            allowPrivilegeEscalation: false
            capabilities: { drop: [ALL] }
            seccompProfile: { type: RuntimeDefault }
    service:
      type: ClusterIP
      selector:
        dask.org/cluster-name: rotor-sweep
        dask.org/component: scheduler
      ports: # the operator looks them up by these names
        - { name: tcp-comm, port: 8786, protocol: TCP }
        - { name: http-dashboard, port: 8787, protocol: TCP }
  worker:
    replicas: 4
    spec:
      automountServiceAccountToken: false
      containers:
        - name: worker
          image: rotor-sweep:0.4.0
          # The operator sets both variables, and finds a worker's pod by that name.
          args:
            - dask
            - worker
            - $(DASK_SCHEDULER_ADDRESS)
            - --name=$(DASK_WORKER_NAME)
            - --nthreads=1 # a task that kills its process takes no other with it
            - --memory-limit=3.5GiB # below the pod's, so that Dask acts before the kernel does
            - --no-dashboard
          resources:
            requests: { cpu: "1", memory: 4Gi }
            limits: { memory: 4Gi }
          securityContext: *unprivileged
---
# Not a DaskJob: its runner is a bare pod, which nothing replaces after an eviction, and which the
# operator starts without waiting for the scheduler.
apiVersion: batch/v1
kind: Job
metadata:
  name: rotor-sweep
spec:
  # Each try resumes. The pauses add up to ten minutes, which outlasts both passing causes of exit
  # status 2: a scheduler that is not up yet, and the minute for which a dead writer blocks a store.
  backoffLimit: 6
  podFailurePolicy:
    rules:
      - action: Ignore # an eviction uses up no try
        onPodConditions: [{ type: DisruptionTarget, status: "True" }]
      - action: FailJob # points are flagged, or the disk or the cluster failed; the log says which
        onExitCodes: { operator: In, values: [1] }
  template:
    spec:
      restartPolicy: Never
      automountServiceAccountToken: false
      securityContext:
        fsGroup: 1000 # a new volume belongs to root
        fsGroupChangePolicy: OnRootMismatch # or every start walks through the whole store
      containers:
        - name: coordinator
          image: rotor-sweep:0.4.0
          args:
            - sweep
            - run
            - /spec/spec.toml
            - --store=/data/scan.zarr
            - --scheduler=tcp://rotor-sweep-scheduler:8786 # the operator's Service
          volumeMounts:
            - { name: spec, mountPath: /spec, readOnly: true }
            - { name: store, mountPath: /data }
          resources:
            requests: { cpu: "1", memory: 2Gi }
          securityContext:
            runAsNonRoot: true
            allowPrivilegeEscalation: false
            capabilities: { drop: [ALL] }
            seccompProfile: { type: RuntimeDefault }
      volumes:
        - name: spec
          configMap: { name: rotor-sweep-spec }
        - name: store
          persistentVolumeClaim: { claimName: rotor-sweep-store }
