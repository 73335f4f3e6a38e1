# Four shards of one run. Untried on a cluster.
#
# It needs the image where the nodes can pull it, and a ReadWriteMany claim called mcxload-results.
#   kubectl create secret generic mcxload-scenario --from-file=scenario.yaml    # and the files that it names
#   kubectl create configmap mcxload-start --from-literal=at=$(( $(date +%s) + 300 ))
#   kubectl apply -f job.yaml
# The start must leave time to pull the image and log in. Afterwards, wherever the claim is mounted:
#   mcxload report /results/START/shard-* --out whole
apiVersion: batch/v1
kind: Job
metadata:
  name: mcxload
spec:
  completionMode: Indexed
  completions: 4               # these two and SHARDS are the same number
  parallelism: 4
  backoffLimitPerIndex: 0      # a second try would miss the start, and one shard's exit must not end the others
  activeDeadlineSeconds: 7200
  template:
    metadata:
      labels: {app: mcxload}
    spec:
      restartPolicy: Never
      terminationGracePeriodSeconds: 120   # to log out and save
      automountServiceAccountToken: false
      hostNetwork: true                    # keeps an overlay and NAT out of the figures
      dnsPolicy: ClusterFirstWithHostNet
      securityContext: {runAsNonRoot: true, fsGroup: 65532}
      affinity:
        podAntiAffinity:                   # one shard a node
          requiredDuringSchedulingIgnoredDuringExecution:
            - topologyKey: kubernetes.io/hostname
              labelSelector:
                matchLabels: {app: mcxload}
      containers:
        - name: mcxload
          image: mcxload
          imagePullPolicy: IfNotPresent
          command: [sh, -c]
          args:
            - >-
              shard=`expr $JOB_COMPLETION_INDEX + 1`;
              exec mcxload run /scenario/scenario.yaml --shard $shard/$SHARDS --start-at $START
              --loops 3 --out /results/$START/shard-$shard
          env:
            - {name: SHARDS, value: "4"}
            - name: START
              valueFrom:
                configMapKeyRef: {name: mcxload-start, key: at}
          resources:                       # no CPU limit: its throttling would stall the loops
            requests: {cpu: "4", memory: 8Gi}
          volumeMounts:
            - {name: scenario, mountPath: /scenario, readOnly: true}
            - {name: results, mountPath: /results}
      volumes:
        - name: scenario
          secret: {secretName: mcxload-scenario}
        - name: results
          persistentVolumeClaim: {claimName: mcxload-results}
