# kubectl apply -f deploy/kuberay-job.yaml
#
# It needs the image of deploy/Dockerfile, a volume claim `flpbench-results`, and a secret:
#   kubectl create secret generic flpbench-ray --from-literal=auth_token="$(openssl rand -hex 32)"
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
  rayClusterSpec:
    rayVersion: "2.61.0"
    authOptions: {mode: token, secretName: flpbench-ray}
    enableInTreeAutoscaling: true
    autoscalerOptions: {idleTimeoutSeconds: 60}
    headGroupSpec:
      # The driver runs here, so the head takes no runs.
      rayStartParams: {num-cpus: "0"}
      template:
        spec:
          securityContext: {fsGroup: 1000}
          containers:
            - name: head
              image: flpbench:0.1.0
              resources:
                limits: {cpu: 2, memory: 8Gi}
              volumeMounts:
                - {name: results, mountPath: /results}
          volumes:
            - name: results
              persistentVolumeClaim: {claimName: flpbench-results}
    workerGroupSpecs:
      - groupName: workers
        replicas: 0
        minReplicas: 0
        maxReplicas: 16
        rayStartParams: {}
        template:
          spec:
            containers:
              - name: worker
                image: flpbench:0.1.0
                resources:
                  limits: {cpu: 8, memory: 16Gi}
