# kubectl apply -f deploy/kuberay-job.yaml
#
# It needs an image with this flpbench, a volume claim `flpbench-results`, and a secret:
#   kubectl create secret generic flpbench-ray --from-literal=token="$(openssl rand -hex 32)"
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: flpbench
spec:
  entrypoint: >-
    flpbench run med executor.address=auto
    output=/results/med tracking.uri=sqlite:////results/mlflow.db
  shutdownAfterJobFinishes: true
  # A new attempt resumes from the rows on the volume.
  backoffLimit: 3
  submitterPodTemplate:
    spec:
      restartPolicy: Never
      containers:
        - name: submitter
          image: &image flpbench:0.1.0
          env: &environment
            - {name: RAY_USAGE_STATS_ENABLED, value: "0"}
            - {name: RAY_USAGE_STATS_REPORT_URL, value: "disabled://none"}
            - {name: RAY_AUTH_MODE, value: token}
            - name: RAY_AUTH_TOKEN
              valueFrom: {secretKeyRef: {name: flpbench-ray, key: token}}
  rayClusterSpec:
    headGroupSpec:
      # The driver runs here, so the head takes no runs.
      rayStartParams: {num-cpus: "0"}
      template:
        spec:
          containers:
            - name: head
              image: *image
              env: *environment
              resources:
                limits: {cpu: 2, memory: 8Gi}
              volumeMounts:
                - {name: results, mountPath: /results}
          volumes:
            - name: results
              persistentVolumeClaim: {claimName: flpbench-results}
    workerGroupSpecs:
      - groupName: workers
        replicas: 4
        rayStartParams: {}
        template:
          spec:
            containers:
              - name: worker
                image: *image
                env: *environment
                resources:
                  limits: {cpu: 8, memory: 16Gi}
