package main

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"

	"github.com/relay-overlay/relays/sim"
)

// gnutella31 is SNAP's p2p-Gnutella31, which is not part of the repository.
const gnutella31 = "../../shared/topologies/snap/p2p-Gnutella31.txt"

// simulator is the command cluster-sim. Each run gets an OS process of its own,
// so that its peak memory is its own.
type simulator string

func buildSimulator(ctx context.Context) (path simulator, remove func(), err error) {
	dir, err := os.MkdirTemp("", "bench")
	if err != nil {
		return "", nil, err
	}
	remove = func() { _ = os.RemoveAll(dir) } // it is temporary anyway
	binary := filepath.Join(dir, "cluster-sim.exe")
	if out, err := exec.CommandContext(ctx, "go", "build", "-C", "..", "-o", binary, "./cmd/cluster-sim").CombinedOutput(); err != nil {
		remove()
		return "", nil, fmt.Errorf("building cluster-sim: %w\n%s", err, out)
	}
	return simulator(binary), remove, nil
}

func (s simulator) run(ctx context.Context, args ...string) (r sim.Result, err error) {
	out, err := exec.CommandContext(ctx, string(s), append([]string{"run", "--json", "--timeout", "0"}, args...)...).Output()
	if err != nil {
		return r, fmt.Errorf("cluster-sim run %s: %w\n%s", strings.Join(args, " "), err, out)
	}
	return r, json.Unmarshal(out, &r)
}

// cost measures a run in seconds and MiB.
func (s simulator) cost(ctx context.Context, args ...string) func() ([]float64, error) {
	return func() ([]float64, error) {
		r, err := s.run(ctx, args...)
		return []float64{r.WallSeconds, float64(r.PeakMemoryBytes) / (1 << 20)}, err
	}
}

func simulations(ctx context.Context, s settings) error {
	command, remove, err := buildSimulator(ctx)
	if err != nil {
		return err
	}
	defer remove()
	rounds, small := amount(s, 3, 1), amount(s, 10_000, 50)
	header(fmt.Sprint(10*small), fmt.Sprint(small))
	for _, c := range []struct{ label, kind, leave, deterministic string }{
		{"random, goroutines", "random", "50%", "false"},
		{"random, deterministic", "random", "50%", "true"},
		{"a star's hub", "star", "hubs:1", "false"},
	} {
		ofSize := func(n int) func() ([]float64, error) {
			return command.cost(ctx, "--topology", fmt.Sprint(c.kind, ":", n), "--leave", c.leave, "--deterministic="+c.deterministic)
		}
		f, err := inTurn(rounds, ofSize(10*small), ofSize(small))
		if err != nil {
			return err
		}
		compare(c.label+", s", f[0][0], f[1][0])
		compare(c.label+", MiB", f[0][1], f[1][1])
	}
	if s.quick {
		return nil
	}
	if _, err := os.Stat(gnutella31); err != nil {
		fmt.Println("  Gnutella31 is skipped:", err)
		return nil
	}
	f, err := inTurn(rounds, command.cost(ctx, "--topology", gnutella31))
	if err == nil {
		fmt.Printf("  Gnutella31, half leaving: %s s, %s MiB\n", number(f[0][0]), number(f[0][1]))
	}
	return err
}

func scale(ctx context.Context, s settings) error {
	command, remove, err := buildSimulator(ctx)
	if err != nil {
		return err
	}
	defer remove()
	var sizes, delays, perLink []float64
	fmt.Printf("  %9s %17s %16s %9s %16s\n", "processes", "departure delays", "messages a link", "seconds", "bytes a process")
	for n := 100; n <= amount(s, 1_000_000, 1000); n *= 10 {
		r, err := command.run(ctx, "--topology", fmt.Sprint("random:", n), "--leave", "50%")
		if err != nil {
			return err
		}
		messages := -r.LayerMessages["ack"]
		for _, count := range r.LayerMessages {
			messages += count
		}
		sizes, delays, perLink = append(sizes, float64(n)), append(delays, r.DepartureDelays), append(perLink, float64(messages)/float64(r.Links))
		fmt.Printf("  %9d %17s %16s %9s %16d\n",
			n, number(r.DepartureDelays), number(perLink[len(perLink)-1]), number(r.WallSeconds), r.PeakMemoryBytes/uint64(n))
	}
	if s.plot == "" {
		return nil
	}
	return os.WriteFile(s.plot, plot(sizes, series{"Message delays until the last leaver is gone", delays}, series{"Messages for each link, without acks", perLink}), 0o666)
}
