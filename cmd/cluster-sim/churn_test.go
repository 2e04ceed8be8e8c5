package main

import (
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/relay-overlay/relays/sim"
)

const sessions = "node,start,end\na,0,\n1,5,60\nb,10,10\n1,60,3600\nc,20,\n"

func TestChurnEndsExactlyItsLifetimesAndReplays(t *testing.T) {
	saved := filepath.Join(t.TempDir(), "run.json")
	first := parse[sim.Result](t, call(t, exitOK, "run", "--topology", "ring:10", "--churn", "40", "--lifetime", "pareto:1h:2",
		"--crash", "25%", "--join-links", "3", "--join", "2", "--json", "--save-run", saved))
	if first.Stopped != 30 || first.Damage.Crashes != 10 || first.Digest == "" {
		t.Errorf("got %+v", first)
	}
	if n := len(first.Series.Samples); n < 100 || n > 210 {
		t.Errorf("got %d samples", n)
	}
	if again := parse[sim.Result](t, call(t, exitOK, "replay", saved, "--json")); again.Digest != first.Digest {
		t.Errorf("the digest was %s, and then %s", first.Digest, again.Digest)
	}
}

func TestATraceRunsWithAndWithoutATopology(t *testing.T) {
	trace := file(t, "trace.csv", sessions)
	alone := call(t, exitOK, "run", "--churn-trace", trace, "--json", "--measure-every", "0")
	wantWords(t, alone.stderr, "as sessions", `starts with "a" alone`)
	if r := parse[sim.Result](t, alone); r.Processes != 1 || r.Stopped != 3 || r.Series != nil {
		t.Errorf("got %+v", r)
	}
	onRing := call(t, exitOK, "run", "--churn-trace", trace, "--json", "--topology", "ring:4", "--leave", "nodes:2", "--crash", "100%")
	wantWords(t, onRing.stderr, "the topology's nodes are there from the start", "the topology has 1 of its 4 nodes")
	if r := parse[sim.Result](t, onRing); r.Processes != 4 || r.Stopped != 1 || r.Damage.Crashes != 3 {
		t.Errorf("got %+v", r)
	}
}

func TestASweepOfChurnSaysWhatItRan(t *testing.T) {
	table := parse[sim.Table](t, call(t, exitOK, "sweep", "--topology", "ring:5", "--churn", "4,8", "--arrival", "fixed:10m,weibull:10m:2", "--json"))
	value := func(row int, name string) string { return table.Rows[row].Values[slices.Index(table.Parameters, name)] }
	if len(table.Rows) != 4 || table.Rows[3].Result.Stopped != 8 || value(3, "leave") != "none" || value(3, "deterministic") != "true" {
		t.Errorf("got %+v", table)
	}

	traces := file(t, "one.csv", sessions) + "," + file(t, "two.csv", "0,x,up\n1,y,up\n2,x,down\n")
	o := call(t, exitOK, "sweep", "--churn-trace", traces, "--crash", "0%,100%", "--json")
	table = parse[sim.Table](t, o)
	if len(table.Rows) != 4 || table.Rows[3].Result.Damage.Crashes != 1 || table.Rows[3].Result.Processes != 1 || strings.Count(o.stderr, "Read ") != 2 {
		t.Errorf("got %+v\n%s", table, o.stderr)
	}
}

func TestFlagsThatChurnCannotHonour(t *testing.T) {
	trace := file(t, "trace.csv", sessions+"new0,30,\n")
	for flags, words := range map[string]string{
		"--lifetime fixed:1s":             "--lifetime needs --churn",
		"--crash 10%":                     "--crash needs --churn or --churn-trace",
		"--join-links 3":                  "--join-links needs joiners",
		"--churn 5 --leave-over 1s":       "churn has its own times",
		"--churn 0":                       "from 1 up",
		"--churn 5 --crash 0.1":           "--crash: \"0.1\" is no share",
		"--churn 5 --arrival 1s":          "--arrival: \"1s\" is no distribution",
		"--churn 5 --service":             "--service takes no churn",
		"--churn 5 --deterministic=false": "needs virtual time",
		"--churn 5 --leave 1":             "gives every node a lifetime",
		"--churn 50 --lifetime fixed:9000h --topology ring:3": "limit of 10000h",
		"--churn 5 --churn-trace TRACE":                       "give only one",
		"--churn-trace TRACE --arrival fixed:1s":              "has its own times",
		"--churn-trace TRACE --separator tab":                 "about the file of --topology",
		"--churn-trace TRACE --join 1":                        `--join has the node "new0"`,
		"--churn-trace TRACE --topology ring:3 --leave all":   `--leave has the node "1"`,
		"--churn-trace TRACE.missing":                         "trace.csv.missing: ",
		"--churn-trace -":                                     "needs the name of a file",
	} {
		for _, command := range []string{"run", "sweep"} {
			args := []string{command}
			for arg := range strings.FieldsSeq(flags) {
				args = append(args, strings.Replace(arg, "TRACE", trace, 1))
			}
			wantWords(t, call(t, exitBadInput, args...).stderr, words)
		}
	}
	for _, output := range []string{"--save-run", "--save-series", "--save-degrees"} {
		wantWords(t, call(t, exitBadInput, "run", "--churn-trace", trace, output, trace).stderr, "would overwrite")
	}
}

func TestChurnIsSampled100To200Times(t *testing.T) {
	for span := 2 * time.Second; span < 10_000*time.Hour; span += span / 20 {
		if every := sampleInterval(span, 0); span/every < 100 || span/every > 200 || len(strings.Trim(every.String(), "0hms")) > 2 {
			t.Errorf("%v is sampled every %v", span, every)
		}
	}
	if every := sampleInterval(0, 4*time.Second); every != 5*time.Second {
		t.Errorf("with slow messages, the interval is %v", every)
	}
}
