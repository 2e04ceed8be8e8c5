version: "2"
run:
  tests: true
  allow-parallel-runners: true
linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - depguard
    - errname
    - errorlint
    - gocritic
    - misspell
    - nilerr
    - nolintlint
    - revive
    - unconvert
    - usestdlibvars
  settings:
    errcheck:
      exclude-functions: [fmt.Fprint, fmt.Fprintf, fmt.Fprintln]
    nolintlint:
      require-explanation: true
      require-specific: true
    depguard:
      rules:
        all:
          deny:
            - pkg: math/rand$
              desc: use math/rand/v2 with a seeded source
        relaylayer:
          files: ["**/relaylayer/*.go", "!$test"]
          list-mode: strict
          allow:
            - $gostd
            - github.com/relay-overlay/relays/internal/wire
            - github.com/relay-overlay/relays/internal/observe
            - github.com/relay-overlay/relays/internal/snapshot
            - github.com/relay-overlay/relays/internal/slab
            - github.com/relay-overlay/relays/internal/smallmap
            - github.com/relay-overlay/relays/internal/fifo
            - github.com/relay-overlay/relays/internal/opaque
            - github.com/relay-overlay/relays/internal/sealed
          deny:
            - pkg: sync
              desc: the layer has no goroutine, clock or I/O
            - pkg: time
              desc: the layer has no goroutine, clock or I/O
            - pkg: os
              desc: the layer has no goroutine, clock or I/O
            - pkg: net
              desc: the layer has no goroutine, clock or I/O
        legal:
          files: ["**/relaylayer/legal/*.go", "!$test"]
          list-mode: lax
          deny:
            - pkg: github.com/relay-overlay/relays
              desc: see the map of packages in CONTRIBUTING.md
          allow:
            - github.com/relay-overlay/relays/internal/wire
            - github.com/relay-overlay/relays/internal/snapshot
        process:
          files: ["**/process/*.go", "!$test"]
          list-mode: lax
          deny:
            - pkg: github.com/relay-overlay/relays
              desc: see the map of packages in CONTRIBUTING.md
          allow:
            - github.com/relay-overlay/relays/relaylayer$
            - github.com/relay-overlay/relays/internal/sealed
        fdp:
          files: ["**/fdp/*.go", "!$test"]
          list-mode: lax
          deny:
            - pkg: github.com/relay-overlay/relays
              desc: see the map of packages in CONTRIBUTING.md
          allow:
            - github.com/relay-overlay/relays/process
            - github.com/relay-overlay/relays/internal/smallmap
        overlay:
          files: ["**/overlay/*.go", "!$test"]
          list-mode: lax
          deny:
            - pkg: github.com/relay-overlay/relays
              desc: see the map of packages in CONTRIBUTING.md
          allow:
            - github.com/relay-overlay/relays/process
            - github.com/relay-overlay/relays/fdp
            - github.com/relay-overlay/relays/internal/expedite
            - github.com/relay-overlay/relays/internal/keyspace
            - github.com/relay-overlay/relays/internal/sealed
        machines:
          files: ["**/internal/session/*.go", "**/internal/membership/*.go", "${base-path}/internal/view/*.go", "**/internal/executor/*.go", "**/internal/shard/*.go", "!$test"]
          list-mode: lax
          deny:
            - pkg: github.com/relay-overlay/relays
              desc: see the map of packages in CONTRIBUTING.md
          allow:
            - github.com/relay-overlay/relays/internal/
        service:
          files: ["**/internal/service/*.go", "!$test"]
          list-mode: lax
          deny:
            - pkg: github.com/relay-overlay/relays
              desc: see the map of packages in CONTRIBUTING.md
          allow:
            - github.com/relay-overlay/relays/internal/
            - github.com/relay-overlay/relays/relaylayer$
            - github.com/relay-overlay/relays/process
            - github.com/relay-overlay/relays/overlay
        node:
          files: ["**/internal/node/*.go", "!$test"]
          list-mode: lax
          deny:
            - pkg: github.com/relay-overlay/relays
              desc: see the map of packages in CONTRIBUTING.md
          allow:
            - github.com/relay-overlay/relays/internal/
            - github.com/relay-overlay/relays/relaylayer$
            - github.com/relay-overlay/relays/process
            - github.com/relay-overlay/relays/overlay
            - github.com/relay-overlay/relays/actors$
        tracing:
          files: ["**/tracing/*.go", "!$test"]
          list-mode: lax
          deny:
            - pkg: github.com/relay-overlay/relays
              desc: see the map of packages in CONTRIBUTING.md
            - pkg: go.opentelemetry.io/otel/sdk
              desc: the host chooses the SDK
          allow:
            - github.com/relay-overlay/relays/relaylayer$
            - github.com/relay-overlay/relays/internal/wire
            - github.com/relay-overlay/relays/internal/observe
        actors:
          files: ["${base-path}/actors/*.go", "!$test"]
          list-mode: lax
          deny:
            - pkg: github.com/relay-overlay/relays
              desc: see the map of packages in CONTRIBUTING.md
          allow:
            - github.com/relay-overlay/relays/relaylayer$
            - github.com/relay-overlay/relays/process
            - github.com/relay-overlay/relays/internal/wire
            - github.com/relay-overlay/relays/internal/observe
            - github.com/relay-overlay/relays/internal/sched
            - github.com/relay-overlay/relays/internal/pool
            - github.com/relay-overlay/relays/internal/fifo
            - github.com/relay-overlay/relays/internal/sealed
            - github.com/relay-overlay/relays/internal/opaque
            - github.com/relay-overlay/relays/internal/backstage
        grpclink:
          files: ["**/actors/grpclink/*.go", "!$test"]
          list-mode: lax
          deny:
            - pkg: github.com/relay-overlay/relays
              desc: see the map of packages in CONTRIBUTING.md
          allow:
            - github.com/relay-overlay/relays/actors$
            - github.com/relay-overlay/relays/relaylayer$
            - github.com/relay-overlay/relays/internal/wire
            - github.com/relay-overlay/relays/internal/frame
            - github.com/relay-overlay/relays/internal/session
            - github.com/relay-overlay/relays/internal/clock
        plain:
          files: ["**/internal/topology/*.go", "**/internal/report/*.go", "**/internal/export/*.go", "!$test"]
          list-mode: lax
          deny:
            - pkg: github.com/relay-overlay/relays
              desc: see the map of packages in CONTRIBUTING.md
          allow:
            - github.com/relay-overlay/relays/internal/outfile
            - github.com/relay-overlay/relays/internal/export/spanfile
        spanfile:
          files: ["**/internal/export/spanfile/*.go", "!$test"]
          list-mode: strict
          allow:
            - $gostd
            - go.opentelemetry.io/otel/attribute
            - go.opentelemetry.io/otel/codes
            - go.opentelemetry.io/otel/trace
          deny:
            - pkg: os
              desc: a library reads no variable and opens no file
            - pkg: net
              desc: a library contacts no collector
        command:
          files: ["**/cmd/cluster-sim/*.go", "!$test"]
          list-mode: lax
          deny:
            - pkg: github.com/relay-overlay/relays
              desc: see the map of packages in CONTRIBUTING.md
          allow:
            - github.com/relay-overlay/relays/sim
            - github.com/relay-overlay/relays/tracing
            - github.com/relay-overlay/relays/internal/
        root:
          files: ["${base-path}/*.go", "!$test"]
          deny:
            - pkg: github.com/relay-overlay/relays/sim
              desc: a service must not link the simulator
            - pkg: github.com/relay-overlay/relays/internal/topology
              desc: a service must not link the simulator
            - pkg: github.com/relay-overlay/relays/internal/report
              desc: a service must not link the simulator
            - pkg: github.com/relay-overlay/relays/internal/export
              desc: a service must not link the simulator
            - pkg: github.com/relay-overlay/relays/internal/memnet
              desc: a service must not link the network of tests
            - pkg: github.com/spf13
              desc: a service must not link the simulator
        entity:
          files: ["${base-path}/entity/*.go", "!$test"]
          list-mode: lax
          deny:
            - pkg: github.com/relay-overlay/relays
              desc: see the map of packages in CONTRIBUTING.md
            - pkg: github.com/jackc
              desc: a service without PostgreSQL must not link its driver
          allow:
            - github.com/relay-overlay/relays$
            - github.com/relay-overlay/relays/internal/
            - github.com/relay-overlay/relays/overlay
        onentity:
          files: ["${base-path}/entity/*/*.go", "!$test"]
          list-mode: lax
          deny:
            - pkg: github.com/relay-overlay/relays
              desc: these use entities only as a user's store or adapter could
          allow:
            - github.com/relay-overlay/relays$
            - github.com/relay-overlay/relays/entity$
            - github.com/relay-overlay/relays/internal/backstage
            - github.com/relay-overlay/relays/internal/fifo
        sim:
          files: ["**/sim/*.go", "!$test"]
          deny:
            - pkg: github.com/relay-overlay/relays$
              desc: the simulator stands beside the root package, not on it
            - pkg: github.com/relay-overlay/relays/relaystest
              desc: the simulator stands beside the root package, not on it
            - pkg: github.com/relay-overlay/relays/internal/export$
              desc: a user's simulation must not link the SDK's exporters and gRPC
        simparts:
          files: ["**/sim/internal/**/*.go", "!$test"]
          deny:
            - pkg: github.com/relay-overlay/relays/sim$
              desc: a part of the simulator is given what it needs, and never sees the whole
        netfault:
          files: ["**/sim/internal/netfault/*.go", "!$test"]
          list-mode: strict
          allow:
            - $gostd
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
formatters:
  enable: [gofmt]
