# Real passwords do not belong in Git. Have SOPS, Sealed Secrets or External Secrets make this Secret.
apiVersion: v1
kind: Secret
metadata:
  name: shop-passwords
stringData:
  upstream: demo-upstream
  alice: demo-alice
  bob: demo-bob
