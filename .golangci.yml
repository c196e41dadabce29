version: "2"

run:
  build-tags: [interop]
  allow-serial-runners: true

issues:
  max-issues-per-linter: 0
  max-same-issues: 0

formatters:
  enable: [gci, gofumpt]
  settings:
    gci:
      sections: [standard, default, localmodule]

linters:
  default: standard
  enable:
    - bidichk
    - bodyclose
    - copyloopvar
    - depguard
    - durationcheck
    - errorlint
    - exptostd
    - gocheckcompilerdirectives
    - gocritic
    - gomoddirectives
    - gosec
    - intrange
    - modernize
    - nilnesserr
    - nolintlint
    - reassign
    - revive
    - sloglint
    - unconvert
    - usestdlibvars
    - wastedassign

  exclusions:
    rules:
      - linters: [errcheck]
        source: '\.Close\(\)|fmt\.Fprint|defer os\.Remove'
      - linters: [gosec]
        path: '_test\.go$'

  settings:
    gosec:
      excludes:
        - G104 # errcheck's job
        - G115 # every narrowing conversion, of which wire formats are made
        - G204 # running a program named by a variable
        - G304 # opening a file that the operator named
        - G602 # index guesses that the fuzz targets settle
        - G703 # as G304, for a name from the environment
    nolintlint:
      require-explanation: true
      require-specific: true
    revive:
      rules:
        - name: context-as-argument
          arguments: [{ allow-types-before: "*testing.T,testing.TB" }]
        - name: context-keys-type
        - name: dot-imports
        - name: error-return
        - name: error-strings
        - name: exported
        - name: file-length-limit
          arguments: [{ max: 500 }]
        - name: indent-error-flow
        - name: package-comments
        - name: receiver-naming
        - name: superfluous-else
        - name: unreachable-code
        - name: var-declaration

    # Imports run one way. Tests may reach further, for their peers and judges.
    depguard:
      rules:
        rpki:
          list-mode: lax
          files: ["${config-path}/rpki/**", "!$test"]
          deny:
            - pkg: github.com/isthmus-gw/isthmus
              desc: rpki imports no sibling
          allow:
            - github.com/isthmus-gw/isthmus/rpki
            - github.com/isthmus-gw/isthmus/internal/fileio
            - github.com/isthmus-gw/isthmus/internal/safetext
            - github.com/isthmus-gw/isthmus/internal/wake
        scion:
          list-mode: lax
          files: ["${config-path}/scion/**", "!$test"]
          deny:
            - pkg: github.com/isthmus-gw/isthmus
              desc: scion imports no sibling
          allow:
            - github.com/isthmus-gw/isthmus/scion
            - github.com/isthmus-gw/isthmus/internal/fileio
            - github.com/isthmus-gw/isthmus/internal/safetext
            - github.com/isthmus-gw/isthmus/internal/wake
        bgp:
          list-mode: lax
          files: ["${config-path}/bgp/**", "!$test"]
          deny:
            - pkg: github.com/isthmus-gw/isthmus
              desc: bgp imports no sibling; it asks an interface for verdicts
          allow:
            - github.com/isthmus-gw/isthmus/bgp
            - github.com/isthmus-gw/isthmus/internal/fileio
            - github.com/isthmus-gw/isthmus/internal/rebind
            - github.com/isthmus-gw/isthmus/internal/safetext
            - github.com/isthmus-gw/isthmus/internal/wake
        oa:
          list-mode: lax
          files: ["${config-path}/oa/**", "!$test"]
          deny:
            - pkg: github.com/isthmus-gw/isthmus
              desc: oa imports only rpki
          allow:
            - github.com/isthmus-gw/isthmus/oa
            - github.com/isthmus-gw/isthmus/rpki
            - github.com/isthmus-gw/isthmus/internal/fileio
            - github.com/isthmus-gw/isthmus/internal/safetext
            - github.com/isthmus-gw/isthmus/internal/wake
        sispi:
          list-mode: lax
          files: ["${config-path}/sispi/**", "!$test"]
          deny:
            - pkg: github.com/isthmus-gw/isthmus
              desc: sispi imports only rpki
          allow:
            - github.com/isthmus-gw/isthmus/sispi
            - github.com/isthmus-gw/isthmus/rpki
            - github.com/isthmus-gw/isthmus/internal/fileio
            - github.com/isthmus-gw/isthmus/internal/safetext
            - github.com/isthmus-gw/isthmus/internal/wake
        bridge:
          list-mode: lax
          files: ["${config-path}/bridge/**", "!$test"]
          deny:
            - pkg: github.com/isthmus-gw/isthmus
              desc: bridge imports only rpki, oa and scion
          allow:
            - github.com/isthmus-gw/isthmus/bridge
            - github.com/isthmus-gw/isthmus/rpki
            - github.com/isthmus-gw/isthmus/oa
            - github.com/isthmus-gw/isthmus/scion
            - github.com/isthmus-gw/isthmus/internal/fileio
            - github.com/isthmus-gw/isthmus/internal/safetext
            - github.com/isthmus-gw/isthmus/internal/wake
        judges:
          list-mode: lax
          files: ["!$test"]
          deny:
            - pkg: github.com/scionproto/scion/pkg/scrypto/cppki
              desc: the reference's PKI is the independent judge in tests
            - pkg: github.com/scionproto/scion/pkg/segment
              desc: the reference's segments are the independent judge in tests
            - pkg: github.com/scionproto/scion/control
              desc: the reference's control service is the independent judge in tests
            - pkg: github.com/scionproto/scion/private
              desc: the reference's private packages are for tests only
            - pkg: github.com/scionproto/scion/pkg/private
              desc: the reference's private packages are for tests only
            - pkg: github.com/scionproto/scion/pkg/daemon
              desc: it needs cgo
            - pkg: github.com/cloudflare/cfrpki
              desc: it is a second opinion in tests and never decides trust
