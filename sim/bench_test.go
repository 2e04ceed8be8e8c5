package sim

import (
	"flag"
	"testing"
)

var benchGraph = flag.String("topology", "random:10000", "the graph for BenchmarkDeparture")

// BenchmarkDeparture is for profiles. The figures in the docs come from the module bench.
func BenchmarkDeparture(b *testing.B) {
	for _, mode := range []string{"deterministic", "goroutines"} {
		b.Run(mode, func(b *testing.B) {
			cfg := departure(b, *benchGraph, "50%", 1)
			cfg.Deterministic = mode == "deterministic"
			b.ReportAllocs()
			for b.Loop() {
				runOK(b, cfg)
			}
		})
	}
}
