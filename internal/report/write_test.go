package report_test

import (
	"bytes"
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays/internal/report"
	"github.com/relay-overlay/relays/internal/testenv/samplerun"
)

const (
	ms        = time.Millisecond
	sizeLimit = 5_000_000
)

func TestWriteIsRepeatableAndLeavesTheRunAlone(t *testing.T) {
	unsorted := func() *report.Run {
		r := samplerun.WithDepartures(samplerun.Generated(t, "random", 60))
		r.Frames = samplerun.Figure1().Frames
		slices.Reverse(r.Messages)
		return r
	}
	r := unsorted()
	require.Equal(t, samplerun.Written(t, r), samplerun.Written(t, r))
	require.Equal(t, unsorted(), r)
}

func TestUsersTextIsNeverMarkup(t *testing.T) {
	r := samplerun.Story()
	r.Frames = []report.Frame{{Relays: []report.Relay{{ID: samplerun.Hostile, Target: samplerun.Hostile}}}}
	r.Story, r.Split = []report.StoryLine{{Text: samplerun.Hostile}}, &report.Split{Parts: []report.Part{{Nodes: []int{3}}}}
	r.Comparison, r.Course = samplerun.Churning(60).Comparison, samplerun.Churning(60).Course
	page := samplerun.Written(t, r)
	require.NotContains(t, page, "<img")
	require.Equal(t, 2, strings.Count(page, "</script>"))
}

func TestAnInconsistentRunWritesNothing(t *testing.T) {
	for want, spoil := range map[string]func(*report.Run){
		`unknown verdict ""`:            func(r *report.Run) { r.Verdict = "" },
		"link 1: node 5 is not among":   func(r *report.Run) { r.Links[1].To = 5 },
		"event 3: node -1 is not among": func(r *report.Run) { r.Events[3].Peer = -1 },
		"event 0: unknown kind":         func(r *report.Run) { r.Events[0].Kind = report.Kinds },
		"message sample 0: time -1ms":   func(r *report.Run) { r.Messages[0].At = -ms },
		"plot 0: line 0: 1 values for 3": func(r *report.Run) {
			r.Course = samplerun.Churning(60).Course
			r.Course.Plots[0].Lines[0].Values = []float64{1}
		},
		"part 0: no member":               func(r *report.Run) { r.Split = &report.Split{Parts: []report.Part{{}}} },
		"part 0: member 0: node 9":        func(r *report.Run) { r.Split = &report.Split{Parts: []report.Part{{Nodes: []int{9}}}} },
		"1 positions and 0 bits for 5":    func(r *report.Run) { r.Overlay = &report.Overlay{Order: []int{0}} },
		"the 0 times of the plots":        func(r *report.Run) { r.Course = &report.Course{} },
		`frame 0: relay 1: ID "q" is emp`: func(r *report.Run) { r.Frames = []report.Frame{{Relays: []report.Relay{{ID: "q"}, {ID: "q"}}}} },
	} {
		r, out := samplerun.Story(), &bytes.Buffer{}
		spoil(r)
		require.ErrorContains(t, report.Write(out, r), want)
		require.Zero(t, out.Len())
	}
}

func TestAWriteErrorIsReturned(t *testing.T) {
	r, w := io.Pipe()
	require.NoError(t, r.Close())
	require.ErrorIs(t, report.Write(w, samplerun.Story()), io.ErrClosedPipe)
}

// However busy a run on a network of this size is, sampling keeps its page small.
func TestABusyRunOnGnutellaStaysUnder5MB(t *testing.T) {
	r, rng := samplerun.WithDepartures(samplerun.Snap(t, "p2p-Gnutella04.txt")), rand.New(rand.NewPCG(5, 6))
	for i := range report.MaxSpans {
		at, a, b := time.Duration(rng.Int64N(int64(500*ms))), rng.IntN(len(r.Nodes)), rng.IntN(len(r.Nodes))
		r.Events = append(r.Events, report.Event{At: at, Kind: report.LinkAdded, Node: a, Peer: b}, report.Event{At: at + 300*ms, Kind: report.LinkRemoved, Node: a, Peer: b})
		if i < 2*report.MaxEvents {
			r.Events = append(r.Events, report.Event{At: at, Node: a, Text: fmt.Sprint("a detail about relay ", i)})
		}
	}
	page := samplerun.Written(t, r)
	require.Less(t, len(page), sizeLimit)
	require.True(t, strings.Contains(page, "a sample of the links"))
}

func BenchmarkWrite(b *testing.B) {
	r := samplerun.WithDepartures(samplerun.Snap(b, "p2p-Gnutella04.txt"))
	for b.Loop() {
		b.ReportMetric(float64(len(samplerun.Written(b, r))), "page-bytes")
	}
}
