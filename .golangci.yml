version: "2"
run:
  timeout: 20m
linters:
  default: standard
  enable: [bodyclose, copyloopvar, depguard, durationcheck, errorlint, gocritic, intrange, misspell, nolintlint, revive, unconvert, unparam, usestdlibvars, wastedassign]
  settings:
    # Imports point one way. docs/architecture.md has the order.
    depguard:
      rules:
        lib:
          files: ["**/internal/lib/**", "!$test"]
          deny:
          - {pkg: github.com/certsts/certsts/internal/agent, desc: see docs/architecture.md}
          - {pkg: github.com/certsts/certsts/internal/auth, desc: see docs/architecture.md}
          - {pkg: github.com/certsts/certsts/internal/cli, desc: see docs/architecture.md}
          - {pkg: github.com/certsts/certsts/internal/kube, desc: see docs/architecture.md}
          - {pkg: github.com/certsts/certsts/internal/pki, desc: see docs/architecture.md}
          - {pkg: github.com/certsts/certsts/internal/server, desc: see docs/architecture.md}
          - {pkg: github.com/certsts/certsts/internal/snapshot, desc: see docs/architecture.md}
          - {pkg: github.com/certsts/certsts/internal/state, desc: see docs/architecture.md}
          - {pkg: github.com/certsts/certsts/internal/telemetry, desc: see docs/architecture.md}
          - {pkg: github.com/certsts/certsts/controllers, desc: see docs/architecture.md}
          - {pkg: github.com/certsts/certsts/internal/s3/backend, desc: see docs/architecture.md}
          - {pkg: github.com/certsts/certsts/internal/s3/gateway, desc: see docs/architecture.md}
          - {pkg: github.com/certsts/certsts/internal/s3/postform, desc: see docs/architecture.md}
          - {pkg: github.com/certsts/certsts/internal/s3/storecheck, desc: see docs/architecture.md}
        formats:
          files: ["**/internal/pki/**", "**/internal/state/**", "**/internal/s3/sigv4/**", "**/internal/s3/checksum/**", "**/internal/s3/xmltree/**", "**/internal/server/limits/**", "!$test"]
          deny:
          - {pkg: github.com/certsts/certsts/internal/agent, desc: see docs/architecture.md}
          - {pkg: github.com/certsts/certsts/internal/auth, desc: see docs/architecture.md}
          - {pkg: github.com/certsts/certsts/internal/cli, desc: see docs/architecture.md}
          - {pkg: github.com/certsts/certsts/internal/kube, desc: see docs/architecture.md}
          - {pkg: github.com/certsts/certsts/internal/server, desc: see docs/architecture.md}
          - {pkg: github.com/certsts/certsts/internal/snapshot, desc: see docs/architecture.md}
          - {pkg: github.com/certsts/certsts/internal/state, desc: see docs/architecture.md}
          - {pkg: github.com/certsts/certsts/internal/telemetry, desc: see docs/architecture.md}
          - {pkg: github.com/certsts/certsts/controllers, desc: see docs/architecture.md}
          - {pkg: github.com/certsts/certsts/internal/s3/backend, desc: see docs/architecture.md}
          - {pkg: github.com/certsts/certsts/internal/s3/gateway, desc: see docs/architecture.md}
          - {pkg: github.com/certsts/certsts/internal/s3/postform, desc: see docs/architecture.md}
          - {pkg: github.com/certsts/certsts/internal/s3/storecheck, desc: see docs/architecture.md}
        backend:
          files: ["**/internal/s3/backend/**", "**/internal/s3/storecheck/**", "!$test"]
          deny:
          - {pkg: github.com/certsts/certsts/internal/agent, desc: see docs/architecture.md}
          - {pkg: github.com/certsts/certsts/internal/auth, desc: see docs/architecture.md}
          - {pkg: github.com/certsts/certsts/internal/cli, desc: see docs/architecture.md}
          - {pkg: github.com/certsts/certsts/internal/kube, desc: see docs/architecture.md}
          - {pkg: github.com/certsts/certsts/internal/pki, desc: see docs/architecture.md}
          - {pkg: github.com/certsts/certsts/internal/server, desc: see docs/architecture.md}
          - {pkg: github.com/certsts/certsts/internal/snapshot, desc: see docs/architecture.md}
          - {pkg: github.com/certsts/certsts/internal/state, desc: see docs/architecture.md}
          - {pkg: github.com/certsts/certsts/internal/telemetry, desc: see docs/architecture.md}
          - {pkg: github.com/certsts/certsts/internal/s3/postform, desc: see docs/architecture.md}
          - {pkg: github.com/certsts/certsts/controllers, desc: see docs/architecture.md}
          - {pkg: github.com/certsts/certsts/internal/s3/gateway, desc: see docs/architecture.md}
        principal:
          files: ["**/internal/auth/principal/**", "**/internal/auth/policy/**", "!$test"]
          deny:
          - {pkg: github.com/certsts/certsts/internal/agent, desc: see docs/architecture.md}
          - {pkg: github.com/certsts/certsts/internal/cli, desc: see docs/architecture.md}
          - {pkg: github.com/certsts/certsts/internal/kube, desc: see docs/architecture.md}
          - {pkg: github.com/certsts/certsts/internal/pki, desc: see docs/architecture.md}
          - {pkg: github.com/certsts/certsts/internal/s3, desc: see docs/architecture.md}
          - {pkg: github.com/certsts/certsts/internal/server, desc: see docs/architecture.md}
          - {pkg: github.com/certsts/certsts/internal/snapshot, desc: see docs/architecture.md}
          - {pkg: github.com/certsts/certsts/internal/state, desc: see docs/architecture.md}
          - {pkg: github.com/certsts/certsts/internal/telemetry, desc: see docs/architecture.md}
          - {pkg: github.com/certsts/certsts/controllers, desc: see docs/architecture.md}
          - {pkg: github.com/certsts/certsts/internal/auth$, desc: see docs/architecture.md}
          - {pkg: github.com/certsts/certsts/internal/auth/certauth, desc: see docs/architecture.md}
          - {pkg: github.com/certsts/certsts/internal/auth/token, desc: see docs/architecture.md}
          - {pkg: github.com/certsts/certsts/internal/auth/revocation, desc: see docs/architecture.md}
          - {pkg: crypto/x509, desc: see docs/architecture.md}
        providers:
          files: ["**/internal/auth/*/**", "!$test"]
          deny:
          - {pkg: github.com/certsts/certsts/internal/agent, desc: see docs/architecture.md}
          - {pkg: github.com/certsts/certsts/internal/auth$, desc: see docs/architecture.md}
          - {pkg: github.com/certsts/certsts/internal/cli, desc: see docs/architecture.md}
          - {pkg: github.com/certsts/certsts/internal/kube, desc: see docs/architecture.md}
          - {pkg: github.com/certsts/certsts/internal/server, desc: see docs/architecture.md}
          - {pkg: github.com/certsts/certsts/internal/snapshot, desc: see docs/architecture.md}
          - {pkg: github.com/certsts/certsts/internal/telemetry, desc: see docs/architecture.md}
          - {pkg: github.com/certsts/certsts/internal/s3/backend, desc: see docs/architecture.md}
          - {pkg: github.com/certsts/certsts/internal/s3/gateway, desc: see docs/architecture.md}
          - {pkg: github.com/certsts/certsts/internal/s3/postform, desc: see docs/architecture.md}
          - {pkg: github.com/certsts/certsts/controllers, desc: see docs/architecture.md}
        snapshot:
          files: ["**/internal/snapshot/**", "!$test"]
          deny:
          - {pkg: github.com/certsts/certsts/internal/agent, desc: see docs/architecture.md}
          - {pkg: github.com/certsts/certsts/internal/auth$, desc: see docs/architecture.md}
          - {pkg: github.com/certsts/certsts/internal/cli, desc: see docs/architecture.md}
          - {pkg: github.com/certsts/certsts/internal/kube, desc: see docs/architecture.md}
          - {pkg: github.com/certsts/certsts/internal/s3, desc: see docs/architecture.md}
          - {pkg: github.com/certsts/certsts/internal/server, desc: see docs/architecture.md}
          - {pkg: github.com/certsts/certsts/internal/telemetry, desc: see docs/architecture.md}
          - {pkg: github.com/certsts/certsts/controllers, desc: see docs/architecture.md}
        auth:
          files: ["**/internal/auth/*.go", "**/internal/telemetry/**", "!$test"]
          deny:
          - {pkg: github.com/certsts/certsts/internal/agent, desc: see docs/architecture.md}
          - {pkg: github.com/certsts/certsts/internal/cli, desc: see docs/architecture.md}
          - {pkg: github.com/certsts/certsts/internal/kube, desc: see docs/architecture.md}
          - {pkg: github.com/certsts/certsts/internal/s3/backend, desc: see docs/architecture.md}
          - {pkg: github.com/certsts/certsts/internal/s3/gateway, desc: see docs/architecture.md}
          - {pkg: github.com/certsts/certsts/internal/server$, desc: see docs/architecture.md}
          - {pkg: github.com/certsts/certsts/internal/server/admin, desc: see docs/architecture.md}
          - {pkg: github.com/certsts/certsts/internal/server/sts, desc: see docs/architecture.md}
          - {pkg: github.com/certsts/certsts/internal/s3/postform, desc: see docs/architecture.md}
          - {pkg: github.com/certsts/certsts/controllers, desc: see docs/architecture.md}
        apis:
          files: ["**/internal/s3/**", "**/internal/server/**", "!$test"]
          deny:
          - {pkg: github.com/certsts/certsts/internal/agent, desc: see docs/architecture.md}
          - {pkg: github.com/certsts/certsts/internal/cli, desc: see docs/architecture.md}
          - {pkg: github.com/certsts/certsts/internal/kube, desc: see docs/architecture.md}
          - {pkg: github.com/certsts/certsts/controllers, desc: see docs/architecture.md}
        kube:
          files: ["**/internal/kube/**", "**/controllers/**", "!$test"]
          deny:
          - {pkg: github.com/certsts/certsts/internal/agent$, desc: see docs/architecture.md}
          - {pkg: github.com/certsts/certsts/internal/agent/stsclient, desc: see docs/architecture.md}
          - {pkg: github.com/certsts/certsts/internal/cli, desc: see docs/architecture.md}
          - {pkg: github.com/certsts/certsts/internal/s3/backend, desc: see docs/architecture.md}
          - {pkg: github.com/certsts/certsts/internal/s3/gateway, desc: see docs/architecture.md}
          - {pkg: github.com/certsts/certsts/internal/server$, desc: see docs/architecture.md}
        agent:
          files: ["**/internal/agent/**", "!$test"]
          deny:
          - {pkg: github.com/certsts/certsts/internal/auth, desc: see docs/architecture.md}
          - {pkg: github.com/certsts/certsts/internal/cli, desc: see docs/architecture.md}
          - {pkg: github.com/certsts/certsts/internal/kube, desc: see docs/architecture.md}
          - {pkg: github.com/certsts/certsts/internal/s3/backend, desc: see docs/architecture.md}
          - {pkg: github.com/certsts/certsts/internal/s3/gateway, desc: see docs/architecture.md}
          - {pkg: github.com/certsts/certsts/internal/server, desc: see docs/architecture.md}
          - {pkg: github.com/certsts/certsts/internal/snapshot, desc: see docs/architecture.md}
          - {pkg: github.com/certsts/certsts/internal/s3/postform, desc: see docs/architecture.md}
          - {pkg: github.com/certsts/certsts/internal/telemetry, desc: see docs/architecture.md}
          - {pkg: github.com/certsts/certsts/controllers, desc: see docs/architecture.md}
    errcheck:
      exclude-functions:
      # These keep their error for Flush.
      - (*bufio.Writer).Write
      - (*bufio.Writer).WriteByte
      - (*bufio.Writer).WriteString
    misspell:
      ignore-rules: [cas]
  exclusions:
    presets: [std-error-handling]
formatters:
  enable: [gofmt, goimports]
  settings:
    goimports:
      local-prefixes: [github.com/certsts/certsts]
