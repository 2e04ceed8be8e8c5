// Command bench measures Relays beside raw Proto.Actor and memberlist, in one
// run, and prints the figures and their ratios. docs/performance.md has the method.
//
//	go run -C bench . [-quick] [NAME ...]
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"log"
	"os"
	"os/signal"
	"runtime"
	"runtime/pprof"
	"slices"
	"strings"
	"syscall"
)

// settings say how thorough to be.
type settings struct {
	quick bool
	plot  string
}

// amount returns how much of something to do.
func amount[T any](s settings, full, quick T) T {
	if s.quick {
		return quick
	}
	return full
}

type benchmark struct {
	name, about string
	run         func(context.Context, settings) error
	onRequest   bool
}

func benchmarks() []benchmark {
	return []benchmark{
		{"local", "64 B messages within one OS process", local, false},
		{"hops", "an indirect relay, by its length", hops, false},
		{"remote", "64 B messages and calls between two OS processes", betweenProcesses, false},
		{"far", "64 B messages over a round trip of 10 ms, by the window", far, false},
		{"large", "large bodies between two OS processes", largeBodies, false},
		{"ask", "64 B calls and messages by key, with mutual TLS", ask, false},
		{"entity", "64 B calls to entities between two OS processes", entityCalls, false},
		{"shrink", "half of the members leave with their entities, under load", shrink, false},
		{"memory", "the bytes of an idle entity beyond its key and state", entityMemory, false},
		{"join", "64 nodes join at once", join, false},
		{"leave", "16 of 32 nodes leave at once", leave, false},
		{"idle", "32 idle nodes", idle, false},
		{"faults", "32 nodes with crashes, deaf members and a dead link", faults, false},
		{"sim", "large simulated departures", simulations, false},
		{"scale", "departures from 100 to 1,000,000 processes; needs about 16 GiB", scale, true},
	}
}

func main() {
	log.SetFlags(0)
	if err := run(); err != nil {
		log.Fatal("bench: ", err)
	}
}

func run() error {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	if role := os.Getenv(roleVariable); role != "" {
		return playRole(ctx, role)
	}
	var s settings
	flag.BoolVar(&s.quick, "quick", false, "run all briefly, to see that they work; the figures mean nothing")
	flag.StringVar(&s.plot, "plot", "", "have scale draw its figures to this SVG `file`")
	profile := flag.String("cpuprofile", "", "write a CPU profile of this OS process to this `file`")
	allocations := flag.String("memprofile", "", "write a profile of this OS process's allocations to this `file`")
	flag.Parse()
	if *profile != "" {
		f, err := os.Create(*profile)
		if err == nil {
			err = pprof.StartCPUProfile(f)
		}
		if err != nil {
			return err
		}
		defer pprof.StopCPUProfile()
	}

	all, names := benchmarks(), flag.Args()
	for _, name := range names {
		if !slices.ContainsFunc(all, func(b benchmark) bool { return b.name == name }) {
			var list strings.Builder
			for _, b := range all {
				fmt.Fprintf(&list, "\n  %-7s %s", b.name, b.about)
			}
			return fmt.Errorf("there is no benchmark %q. These exist:%s", name, &list)
		}
	}
	fmt.Printf("%s, %s/%s, %d cores\n", runtime.Version(), runtime.GOOS, runtime.GOARCH, runtime.GOMAXPROCS(0))
	for _, b := range all {
		if slices.Contains(names, b.name) || len(names) == 0 && (!b.onRequest || s.quick) {
			fmt.Printf("\n%s: %s\n", b.name, b.about)
			if err := b.run(ctx, s); err != nil {
				return fmt.Errorf("%s: %w", b.name, err)
			}
		}
	}
	return writeAllocations(*allocations)
}

func writeAllocations(path string) error {
	if path == "" {
		return nil
	}
	f, err := os.Create(path)
	if err != nil {
		return err
	}
	runtime.GC() // The profile is that of the last collection.
	return errors.Join(pprof.Lookup("allocs").WriteTo(f, 0), f.Close())
}
