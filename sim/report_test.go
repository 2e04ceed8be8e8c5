package sim

import (
	"bytes"
	"context"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays/internal/report"
	"github.com/relay-overlay/relays/sim/internal/record"
)

// The search draws every kind of event, so a line that no frame follows in time would show here.
func TestTheStoryHasEveryStepAtTheTimeOfItsFrame(t *testing.T) {
	long := departure(t, "random:12", "25%", 1)
	long.Overlay, long.Traffic = List, 40
	search, runs, framed, cutShort := Search{Seed: 1}, []Config{long}, 0, 0
	for i := range 30 {
		runs = append(runs, search.draw(i))
	}
	for i, cfg := range runs {
		plain := mustRun(t, cfg)
		var told []Step
		cfg.Record, cfg.Step = true, func(s Step) {
			if !s.Routine {
				told = append(told, s)
			}
		}
		r := mustRun(t, cfg)
		require.Equal(t, []any{plain.Verdict, plain.Digest}, []any{r.Verdict, r.Digest}, "run %d", i)
		page := r.page
		if len(page.Nodes) > record.MaxFramedProcesses {
			continue
		}
		if framed++; page.FramesLeftOut > 0 {
			cutShort++
		}
		require.Len(t, told, len(page.Story)+page.LinesLeftOut, "run %d", i)
		for k, line := range page.Story {
			// A restarted process has a number after its name, and must be the one that acts.
			stopped := slices.IndexFunc(page.Events, func(e report.Event) bool { return e.Kind == report.ShutDown && e.Node == line.Node })
			if stopped >= 0 && page.Events[stopped].At < line.At && strings.Contains(line.Text, " sends ") {
				t.Fatalf("run %d: %q acts after its shutdown: %v", i, page.Nodes[line.Node], line)
			}
			if line.At != told[k].At || line.Text != strings.TrimSpace(told[k].Node+" "+told[k].Text) || page.Frames[line.Frame].At != line.At {
				t.Fatalf("run %d: the step %v is the line %v, of a frame at %v", i, told[k], line, page.Frames[line.Frame].At)
			}
		}
	}
	require.Positive(t, cutShort)
	require.Greater(t, framed, cutShort)
}

// In this run a corruption refers to its victim's own relays, while a process has yet to join.
func TestRecordingDoesNotChangeACorruption(t *testing.T) {
	search := Search{Seed: 7, Base: Config{Abrupt: true}}
	cfg := search.draw(2024)
	plain := mustRun(t, cfg)
	cfg.Record = true
	require.Equal(t, plain.Digest, mustRun(t, cfg).Digest)
}

func TestAnInterruptedRunIsNotHeadedAsOutOfTime(t *testing.T) {
	heading := func(ctx context.Context, cfg Config) string {
		cfg.Record = true
		r, err := Run(ctx, cfg)
		require.NoError(t, err)
		var page bytes.Buffer
		require.NoError(t, r.WriteReport(&page, "run"))
		return page.String()
	}
	cfg := departure(t, "line:4", "50%", 1)
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	require.Contains(t, heading(ctx, cfg), `id="verdict">interrupted<`)
	require.NotContains(t, heading(ctx, cfg), "Time ran out")
	cfg.MaxTime = time.Millisecond
	require.Contains(t, heading(t.Context(), cfg), "Time ran out")

	cfg.Record, cfg.Events = true, []Event{{At: time.Second, Kind: Join, Node: "late"}}
	require.Equal(t, []int{4}, mustRun(t, cfg).page.Unjoined)
}

func TestTheInputsSayWhoLeaves(t *testing.T) {
	for who, want := range map[string]report.Fact{
		"hubs:1":    {Value: "1 of 10 (10%), those of highest degree", Note: "0"},
		"nodes:3,4": {Value: "2 of 10 (20%)", Note: "3, 4"},
		"all":       {Value: "10 of 10 (100%)", Note: "0, 1, 2, 3, 4, 5, 6, 7 and 2 more"},
		"none":      {Value: "none"},
	} {
		cfg := departure(t, "star:10", who, 1)
		want.Label = "Leave"
		require.Contains(t, cfg.facts(), want, who)
	}
}
