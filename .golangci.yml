version: "2"
run:
  timeout: 20m
linters:
  default: standard
  enable: [bodyclose, copyloopvar, durationcheck, errorlint, gocritic, intrange, misspell, nolintlint, revive, unconvert, unparam, usestdlibvars, wastedassign]
  settings:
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
