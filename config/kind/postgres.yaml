# A throwaway shop database for the kind quick start. The ConfigMap shop-sql holds config/example/shop.sql.
apiVersion: v1
kind: Service
metadata: {name: postgres, namespace: shop}
spec:
  selector: {app: postgres}
  ports: [{port: 5432}]
---
apiVersion: v1
kind: ConfigMap
metadata: {name: shop-reader, namespace: shop}
data:
  reader.sql: |
    CREATE ROLE rowgate LOGIN PASSWORD 'demo-upstream' IN ROLE pg_read_all_data;
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: postgres, namespace: shop}
spec:
  selector:
    matchLabels: {app: postgres}
  template:
    metadata:
      labels: {app: postgres}
    spec:
      containers:
        - name: postgres
          image: postgres:18
          env:
            - {name: POSTGRES_DB, value: shop}
            - {name: POSTGRES_PASSWORD, value: demo-postgres}
          # The image loads the data with TCP off, so the port opens only when the shop is complete.
          readinessProbe:
            tcpSocket: {port: 5432}
            periodSeconds: 2
          volumeMounts:
            - {name: init, mountPath: /docker-entrypoint-initdb.d}
      volumes:
        - name: init
          projected:
            sources:
              - configMap: {name: shop-sql}
              - configMap: {name: shop-reader}
