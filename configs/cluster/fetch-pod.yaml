# Once the RayJob has ended, this pod holds its volume for an hour, for `kubectl cp` to read.
apiVersion: v1
kind: Pod
metadata:
  name: parksweep-fetch
spec:
  restartPolicy: Never
  containers:
    - name: fetch
      image: busybox:1.37
      command: [sleep, "3600"]
      volumeMounts: [{name: results, mountPath: /results, readOnly: true}]
  volumes: [{name: results, persistentVolumeClaim: {claimName: parksweep-results}}]
