package report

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
)

const sizeLimit = 5_000_000

func written(t testing.TB, r *Run) string {
	var out bytes.Buffer
	require.NoError(t, Write(&out, r))
	return out.String()
}

func TestWriteIsRepeatableAndLeavesTheRunAlone(t *testing.T) {
	unsorted := func() *Run {
		r := withDepartures(generated(t, "random", 60))
		r.Frames = figure1().Frames
		slices.Reverse(r.Messages)
		return r
	}
	r := unsorted()
	require.Equal(t, written(t, r), written(t, r))
	require.Equal(t, unsorted(), r)
}

func TestUsersTextIsNeverMarkup(t *testing.T) {
	r := story()
	r.Frames = []Frame{{Relays: []Relay{{ID: hostile, Target: hostile}}}}
	r.Story, r.Split = []StoryLine{{Text: hostile}}, &Split{Parts: []Part{{Nodes: []int{3}}}}
	r.Comparison, r.Course = churning(60).Comparison, churning(60).Course
	page := written(t, r)
	require.NotContains(t, page, "<img")
	require.Equal(t, 2, strings.Count(page, "</script>"))
}

func TestAnInconsistentRunWritesNothing(t *testing.T) {
	for want, spoil := range map[string]func(*Run){
		`unknown verdict ""`:              func(r *Run) { r.Verdict = "" },
		"link 1: node 5 is not among":     func(r *Run) { r.Links[1].To = 5 },
		"event 3: node -1 is not among":   func(r *Run) { r.Events[3].Peer = -1 },
		"event 0: unknown kind":           func(r *Run) { r.Events[0].Kind = kinds },
		"message sample 0: time -1ms":     func(r *Run) { r.Messages[0].At = -ms },
		"plot 0: line 0: 1 values for 3":  func(r *Run) { r.Course = churning(60).Course; r.Course.Plots[0].Lines[0].Values = []float64{1} },
		"part 0: no member":               func(r *Run) { r.Split = &Split{Parts: []Part{{}}} },
		"part 0: member 0: node 9":        func(r *Run) { r.Split = &Split{Parts: []Part{{Nodes: []int{9}}}} },
		"1 positions and 0 bits for 5":    func(r *Run) { r.Overlay = &Overlay{Order: []int{0}} },
		"the 0 times of the plots":        func(r *Run) { r.Course = &Course{} },
		`frame 0: relay 1: ID "q" is emp`: func(r *Run) { r.Frames = []Frame{{Relays: []Relay{{ID: "q"}, {ID: "q"}}}} },
	} {
		r, out := story(), &bytes.Buffer{}
		spoil(r)
		require.ErrorContains(t, Write(out, r), want)
		require.Zero(t, out.Len())
	}
}

func TestAWriteErrorIsReturned(t *testing.T) {
	r, w := io.Pipe()
	require.NoError(t, r.Close())
	require.ErrorIs(t, Write(w, story()), io.ErrClosedPipe)
}

// However busy a run on a network of this size is, sampling keeps its page small.
func TestABusyRunOnGnutellaStaysUnder5MB(t *testing.T) {
	r, rng, lim := withDepartures(snap(t, "p2p-Gnutella04.txt")), rand.New(rand.NewPCG(5, 6)), defaultLimits()
	for i := range lim.spans {
		at, a, b := time.Duration(rng.Int64N(int64(500*ms))), rng.IntN(len(r.Nodes)), rng.IntN(len(r.Nodes))
		r.Events = append(r.Events, Event{At: at, Kind: LinkAdded, Node: a, Peer: b}, Event{At: at + 300*ms, Kind: LinkRemoved, Node: a, Peer: b})
		if i < 2*lim.events {
			r.Events = append(r.Events, Event{At: at, Node: a, Text: fmt.Sprint("a detail about relay ", i)})
		}
	}
	page := written(t, r)
	require.Less(t, len(page), sizeLimit)
	require.True(t, strings.Contains(page, "a sample of the links"))
}

func BenchmarkWrite(b *testing.B) {
	r := withDepartures(snap(b, "p2p-Gnutella04.txt"))
	for b.Loop() {
		b.ReportMetric(float64(len(written(b, r))), "page-bytes")
	}
}
