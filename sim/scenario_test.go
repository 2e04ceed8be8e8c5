package sim

import (
	"bytes"
	"slices"
	"strings"
	"testing"

	"github.com/relay-overlay/relays/internal/report"
)

func TestScenariosTellTheirStories(t *testing.T) {
	stories := map[string][]string{
		"figure1": {
			"u/2 (in 0, indirect by v/3)  v/3 (in 1, direct to w/1)  w/1 (in 1, sink)", "v/4 (in 0, sink)",
			"v/4 (in 1, sink)  w/1 (in 1, sink)  w/2 (in 0, direct to v/4)", "w deletes w/2", "v/4 (in 0, sink)",
		},
		"probefail": {
			"a sends probe(key", "b forwards probe(key", "c forwards probe(key", "d takes probe(key",
			"d sends probefail", "c sends probefail", "b sends probefail", "a repairs a/1: lost_key",
		},
		"revoke":           {"a takes hello", "a deletes a/3", "b deletes b/3", "c deletes c/2", "the relay is dead"},
		"cycle":            {"level_too_low", "deletes", "the state is legal"},
		"neighbours-leave": {"is asked to leave", "stops", "stops", "shuts its layer down", "now:"},
		"pseudonyms": {
			"c notes the targets", "priorities 0, 0 and 0", "priorities ffffffffffffffff, ffffffffffffffff and ffffffffffffffff",
			"stops", "stops", "nothing in common",
		},
		"flooding": {"alone", "is 99.", "through the forwarder", "is 9", "directly", "victim got 500 messages in 0.0", "times as much"},
	}
	for _, s := range Scenarios() {
		seeds := uint64(20)
		if s.Name == "flooding" {
			seeds = 3 // It has 102 processes.
		}
		for seed := range seeds {
			var story strings.Builder
			cfg := s.Config
			cfg.Seed, cfg.Step = seed, func(step Step) {
				if !step.Routine {
					story.WriteString(step.Node + " " + step.Text + "\n")
				}
			}
			runOK(t, cfg)
			rest := story.String()
			for _, words := range stories[s.Name] {
				var found bool
				if _, rest, found = strings.Cut(rest, words); !found {
					t.Fatalf("%s, seed %d: %q is missing or out of order in\n%s", s.Name, seed, words, &story)
				}
			}
		}
		delete(stories, s.Name)
	}
	if len(stories) > 0 {
		t.Errorf("missing scenarios: %v", stories)
	}
}

// Playing the recorded events over the first links must give the final graph.
func TestTheRecordEndsInTheFinalGraph(t *testing.T) {
	for _, source := range []string{"random:8", "random:100"} {
		cfg := departure(t, source, "50%", 2)
		cfg.Record, cfg.Corrupt = true, 0.3
		r := runOK(t, cfg)
		links, marked := slices.Clone(r.page.Links), map[int]bool{}
		for _, e := range r.page.Events {
			link := report.Link{From: e.Node, To: e.Peer}
			switch i := slices.Index(links, link); {
			case e.Kind == report.LinkAdded:
				links = append(links, link)
			case e.Kind == report.LinkRemoved && i >= 0:
				links = slices.Delete(links, i, i+1)
			case e.Kind == report.Stopped:
				links = slices.DeleteFunc(links, func(l report.Link) bool { return l.From == e.Node || l.To == e.Node })
			case e.Kind == report.Corrupted:
				marked[e.Node] = true
			case e.Kind == report.Repaired:
				delete(marked, e.Node)
			}
		}
		var got, want []string
		for _, l := range links {
			got = append(got, r.page.Nodes[l.From]+">"+r.page.Nodes[l.To])
		}
		for _, e := range r.Graph.Edges {
			want = append(want, r.Graph.Names[e.From]+">"+r.Graph.Names[e.To])
		}
		slices.Sort(got)
		if slices.Sort(want); !slices.Equal(got, want) || len(marked) > 0 {
			t.Errorf("%s: the record ends in %v with %v corrupted, and the run in %v", source, got, marked, want)
		}
		if framed := len(r.page.Frames) > 0; framed != (source == "random:8") {
			t.Errorf("%s has %d frames", source, len(r.page.Frames))
		}
		var page bytes.Buffer
		if err := r.WriteReport(&page, "my title"); err != nil || !strings.Contains(page.String(), "my title") {
			t.Errorf("%s: no page: %v", source, err)
		}
	}
	wantError(t, new(Result).WriteReport(nil, ""), "not recorded")
}
