# Jaeger for one developer: memory storage, and every listener on loopback. jaeger.sh sets the variables.
service:
  extensions: [jaeger_storage, jaeger_query]
  pipelines:
    traces:
      # Without a batch processor, a span can be read as soon as its request is answered.
      receivers: [otlp]
      exporters: [jaeger_storage_exporter]
  telemetry:
    metrics:
      level: none # any other level listens on port 8888
    logs:
      level: ${env:RELAYS_JAEGER_LOG}
      disable_stacktrace: true

extensions:
  jaeger_storage:
    backends:
      memory:
        memory:
          max_traces: 200000
  jaeger_query:
    storage:
      traces: memory
    ui:
      assets_path: "${env:RELAYS_JAEGER_UI}"
    http:
      endpoint: 127.0.0.1:${env:RELAYS_JAEGER_UI_PORT}
    grpc:
      endpoint: 127.0.0.1:0 # unused, but it can't be turned off

receivers:
  otlp:
    protocols:
      http:
        endpoint: 127.0.0.1:${env:RELAYS_JAEGER_OTLP_PORT}

exporters:
  jaeger_storage_exporter:
    trace_storage: memory
