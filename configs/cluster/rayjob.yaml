# kubectl apply -f cluster/rayjob.yaml, with KubeRay 1.6 or later and the image of cluster/Dockerfile.
# Fill in each CHANGE_ME. docs/cluster.md has the steps.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: parksweep-results       # the result and its checkpoint outlive the cluster here
spec:
  accessModes: [ReadWriteOnce]
  resources: {requests: {storage: 10Gi}}
---
# KubeRay submits and watches the job through the dashboard's port, so the head can't turn that off.
# It has no address outside Kubernetes, needs the token, and takes traffic from these pods alone.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: parksweep
spec:
  podSelector: {matchLabels: {app: parksweep}}
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector: {matchLabels: {app: parksweep}}
        - namespaceSelector: {}
          podSelector: # the operator, as Helm and as kustomize label it
            matchExpressions: [{key: app.kubernetes.io/name, operator: In, values: [kuberay-operator, kuberay]}]
---
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: parksweep
spec:
  entrypoint: parksweep run /study/sweep-large.yaml -o /results/sweep.nc --address auto --workers 300
  submissionMode: SidecarMode
  shutdownAfterJobFinishes: true
  backoffLimit: 3               # each try resumes from the checkpoint
  rayClusterSpec:
    rayVersion: "2.61.0"        # as in cluster/dist/constraints.txt
    authOptions: {mode: token}
    enableInTreeAutoscaling: true
    autoscalerOptions: {idleTimeoutSeconds: 60}
    headGroupSpec:
      serviceType: ClusterIP
      # Without the two zeros, Ray looks for accelerators, and asks cloud metadata addresses about TPUs.
      rayStartParams:
        num-cpus: "0"
        disable-usage-stats: "true"
        num-gpus: "0"
        resources: '"{\"TPU\": 0}"'
        object-store-memory: "1000000000"
      template:
        metadata: {labels: {app: parksweep}}
        spec:
          securityContext: {fsGroup: 1000}
          containers:
            - name: head
              image: CHANGE_ME/parksweep:1
              resources: {requests: {cpu: 2, memory: 8Gi}, limits: {cpu: 2, memory: 8Gi}}
              volumeMounts: [{name: results, mountPath: /results}]
          volumes: [{name: results, persistentVolumeClaim: {claimName: parksweep-results}}]
    workerGroupSpecs:
      - groupName: workers
        replicas: 1
        minReplicas: 0
        maxReplicas: 40
        rayStartParams:
          num-gpus: "0"
          resources: '"{\"TPU\": 0}"'
          object-store-memory: "1000000000"
        template:
          metadata: {labels: {app: parksweep}}
          spec:
            containers:
              - name: worker
                image: CHANGE_ME/parksweep:1
                resources: {requests: {cpu: 8, memory: 8Gi}, limits: {cpu: 8, memory: 8Gi}}
