package tests

import "github.com/relay-overlay/relays/internal/testenv/program"

var mustRun, build = program.MustRun, program.Build
