package churn

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"
)

// story writes changes in short. A question mark is an end of unknown kind.
func story(changes []Change) string {
	var words []string
	for _, c := range changes {
		words = append(words, fmt.Sprintf("%v%c%s", c.At, " +^-!?"[c.Kind], c.Node))
	}
	return strings.Join(words, " ")
}

func mustRead(t *testing.T, text string) (Trace, string) {
	t.Helper()
	trace, reading, err := ReadTrace(strings.NewReader(text), roomy)
	if err != nil {
		t.Fatalf("%v in\n%s", err, text)
	}
	return trace, strings.Join(reading.Notes, "; ")
}

const (
	cleanTrace = "node,start,end\na,0,90.5\nb,10,60\nb,3600,\n"
	cleanStory = "0s+a 10s+b 1m0s?b 1m30.5s?a 1h0m0s^b"
)

// sameTraces all say what cleanTrace does. Each has words that its notes must hold.
var sameTraces = map[string]string{
	cleanTrace:                                           "numbers without a unit are seconds",
	"b,3600\nb,10,60\na,0,90.5":                          "no header; node in column 1, start in 2, end in 3",
	"a 0 90,5\nb 10 60\nb 3600 -\n":                      `"-", as on line 3, means that the node stays`,
	"a;0;90,5\r\nb;10;60\r\nb;3.600;\r\n":                "decimal commas",
	"a,0,90.5\nb,10,60\nb,\"3,600\",NA\n":                "separated by commas",
	"a|-1e1|8.05E+01\nb|0|50\nb|3 590|\n":                `separated by "|"`,
	"a\t0s\t1m30.5s\nb\t10 s\t1 min\nb\t1h\n":            "separated by tabs",
	"a,0:00:00,0:01:30.5\nb,0:00:10,0:01:00\nb,1:00:00,": "no header",
	"sep=;\n" + strings.ReplaceAll(cleanTrace, ",", ";"): "header on line 2",
	"\ufeffPeers join and leave,,\nExported:,2024-01-01,\n,,\n# comment\n" + cleanTrace + "\nTotal,3,\n": "skipped 2 title rows (from line 1); header on line 5; skipped 1 comment (line 4); skipped 1 closing row (line 10)",
	"Node start and end times of 2024\n\nnode start end\na 0 90.5\nb 10 60\nb 3600\n":                    "header on line 3",
	"0,1,2\na,0,90.5\nb,10,60\nb,3600,\n":                                                                "line 1 numbers the columns",
	cleanTrace + "\nSource: our crawler 2\n":                                                             "skipped the remark on line 6",
	"Our trace\na,0,90.5\nb,10,60\nb,3600,\n":                                                            "skipped 1 title row (line 1); no header",
	",a,0,90.5\n,b,10,60\n,b,3600,\n":                                                                    "node in column 2",
	"node,start,end\na,0,90.5\nnode,start,end\nb,10,60\nb,3600,\n":                                       "repeated header",
	"# node start duration\na 0 90.5\nb 10 50\nb 3600\n":                                                 "duration in 3",
	"id,Duration (ms),\"Peer ID\",startTimeMs\n1,90500,a,0\n2,50000,b,10000\n3,,b,3600000\n":             `ignored column 1 ("id")`,
	"node,start,end\n,[ms],[ms]\na,0,90500\nb,10000,60000\nb,3600000,\n":                                 "units on line 2",
	"node start (ms) end (ms)\na 0 90500\nb 10000 60000\nb 3600000\n":                                    "with the unit 1ms",
	"a,1700000000.000000001,90.5\nb,1700000010.000000001,50\nb,1700003600.000000001,\n":                  "duration in 3",
	"a,2024-01-01,90.5\nb,2024-01-01 00:00:10,50\nb,2024-01-01 01:00,\n":                                 "are in UTC",

	"a,2024-01-01T00:00:00Z,2024-01-01T01:01:30.5+01:00\nb,2023-12-31T19:00:10-0500,2024-01-01 00:01:00 +0000 UTC\nb,\"Mon, 01 Jan 2024 01:00:00 GMT\",": "end in 3",
	"a 2024-01-01 23:30:00 2024-01-01 23:31:30,5\nb 2024/01/01 23:30:10 2024/1/1 23:31\nb 2024-01-02 00:30:00\n":                                         "white space",
	"a;1/12/24 11:30 PM;1/12/24 11:31:30.5 PM\nb;1/12/24 11:30:10 PM;1/12/24 11:31 PM\nb;1/13/24 12:30 AM;\n":                                            "month first, as line 3 shows",
	"a,12/01/2024 23:30,12/01/2024 23:31:30.5\nb,12/01/2024 23:30:10,12/01/2024 23:31\nb,13/01/2024 00:30,\n":                                            "day first, as line 3 shows",
	"a,02/01/2024 10:00,02/01/2024 10:01:30.5\nb,02/01/2024 10:00:10,02/01/2024 10:01\nb,02/01/2024 11:00,\n":                                            "are in UTC",
	"a;01.02.2024 23:30;01.02.2024 23:31:30,5\nb;01.02.2024 23:30:10;01.02.2024 23:31\nb;02.02.2024 00:30;\n":                                            "points have the day first",
	"a;1-Feb-24 23:30;1 Feb 2024 23:31:30.5\nb;Feb 1, 2024 23:30:10;February 1, 2024 23:31\nb;2 February 2024 0:30;\n":                                   "are in UTC",

	"time,node,event\n0,a,join\n10,b,join\n60,b,down\n90.5,a,offline\n3600,b,up\n":                                                                       "event in 3",
	"3600 b UP\n90,5 a DOWN\n60 b DOWN\n10 b UP\n0 a UP\n":                                                                                               "node in column 2, time in 1",
	"a,0,up\nb,10,up\nb,60,down\na,90.5,down\nb,3600,up\n":                                                                                               "node in column 1, time in 2",
	"0,up,a\n10,up,b\n60,down,b\n90.5,down,a\n3600,up,b\n":                                                                                               "event in 2",
	"online,host,time_ms\n1,a,0\n1,b,10000\n0,b,60000\n0,a,90500\n1,b,3600000\n":                                                                         "event in 1",
	"t,node,type,what\n0,a,x,up\n10,b,y,up\n60,b,y,down\n90.5,a,x,down\n3600,b,y,up\n":                                                                   "event in 4",
	"date,time,node,state\n2024-01-01,23:30,a,on\n2024-01-01,23:30:10,b,on\n2024-01-01,23:31,b,off\n2024-01-01,23:31:30.5,a,off\n2024-01-02,0:30,b,on\n": "date in 1",
}

func TestATraceReadsTheSameHoweverItIsSaved(t *testing.T) {
	for text, words := range sameTraces {
		if trace, notes := mustRead(t, text); story(trace.changes) != cleanStory || !strings.Contains(notes, words) {
			t.Errorf("%s\ngave %s\nwith the notes %s\nand not %q", text, story(trace.changes), notes, words)
		}
	}
}

func TestACompressedTraceInUTF16(t *testing.T) {
	wide, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(cleanTrace)
	if err != nil {
		t.Fatal(err)
	}
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	if _, err := w.Write([]byte(wide)); err != nil || w.Close() != nil {
		t.Fatal("cannot compress", err)
	}
	if trace, notes := mustRead(t, packed.String()); story(trace.changes) != cleanStory || !strings.HasPrefix(notes, "gzip; encoding UTF-16") {
		t.Errorf("got %s; %s", story(trace.changes), notes)
	}
}

var oddTraces = map[string]string{
	// Sessions of length 0 and returns at the time of leaving, in rows of any order.
	"a,5,\na,5,5\na,0,5\n":                                  "0s+a 5s?a 5s^a 5s?a 5s^a",
	"5,a,join\n5,a,crash\n0,a,join\n":                       "0s+a 5s!a 5s^a",
	"0,a,leave\n0,a,join\n5,a,join\n":                       "0s+a 0s-a 5s^a",
	"3,10,join\n3,9,join\n4,9,leave\n":                      "0s+9 0s+10 1s-9",
	"0,a,join\n7,b,leave\n9,b,join\n":                       "0s+a 0s+b 7s-b 9s^b",
	"node,start,end\n7.0,0,1\n7,1.251,2.125\n":              "0s+7 1s?7 1.251s^7 2.125s?7",
	"time_days,node,event\n45352.25,a,up\n45352.5,a,down\n": "0s+a 6h0m0s?a",
	// What a trace says of its ends.
	"node,start,end,crashed\na,0,1,TRUE\nb,0,2,0\nc,0,3,\nd,0,,no\n":     "0s+a 0s+b 0s+c 0s+d 1s!a 2s-b 3s?c",
	"node,start,end,reason\na,0,1,killed\nb,0,2,graceful\nc,0,,online\n": "0s+a 0s+b 0s+c 1s!a 2s-b",
	"a,0,1,eu\nb,0,2,us,crash\n":                                         "0s+a 0s+b 1s?a 2s!b",
	"node,start,end,why\na,0,1,normal\nb,0,2,crash\nc,0,3,OK\n":          "0s+a 0s+b 0s+c 1s-a 2s!b 3s-c",
	"0,1,2\n1,1,3\n": "0s+0 0s+1 1s?0 2s?1",
	"a,0,1,1\n":      "0s+a 1s?a",
	"time,node,event,crash\n0,a,up,0\n1,a,down,1\n2,a,up,0\n3,a,down,0\n": "0s+a 1s!a 2s^a 3s-a",
	"time,node,event,why\n0,a,join,start\n1,a,leave,timeout\n":            "0s+a 1s!a",
}

func TestWhatATraceMeans(t *testing.T) {
	for text, want := range oddTraces {
		if trace, _ := mustRead(t, text); story(trace.changes) != want {
			t.Errorf("%s\ngave %s, want %s", text, story(trace.changes), want)
		}
	}
}

var badTraces = map[string]string{
	"":                                      "the file is empty",
	"node,start,end\n":                      "no rows of data",
	`[{"node": "a"}]`:                       "JSON, and not a table",
	"a\nb\n":                                `line 1: "a" has no separator`,
	"wer,von,bis\na,0,1\n":                  `line 1: "wer,von,bis" is neither data nor a known header`,
	"who,start,end\na,0,1\n":                "line 1: no column of the header is the node",
	"node,start,finnish\na,0,1\n":           "line 1: no column of the header is the end",
	"node,end\na,1\n":                       "line 1: no column of the header is the start",
	"node,start,begin,end\na,0,0,1\n":       `line 1: both "start" and "begin" could be the start`,
	"node,start_ms,end\na,0,1\n":            `line 1: only one of "start_ms" and "end" has a unit`,
	"a,0,1\nnode,start,end\nb,0,1\n":        "line 1: the row looks like data",
	"node,start,end\na,0,5,1,5\n":           "line 2: the row has 5 cells and the header 3",
	"node start end port\na 0 1 80\nb 0 80": "line 3: the row has 3 cells and the header 4",
	"node,start,end\n\"a,0,1\n":             "line 2: a quote is never closed",
	"node,start,end\n,0,1\n":                "line 2: a node name is empty",
	"node,start,end\na,0,1\n\nb\n":          `line 4: "b" is alone in its row`,
	"node,start,end\na,,1\n":                "line 2: the start is missing",
	"a,soon,1\nb,0,1\n":                     `line 1: the start "soon" is no time`,
	"a,0,10:30\n":                           `line 1: the end "10:30" is no time`,
	"a,0,1.2.3\n":                           `line 1: the end "1.2.3" is no number`,

	// These would read, but hardly as they were meant.
	"node,start,end\na,0,100\n\nSeed,42\n":                `line 4: "Seed" looks like a closing row`,
	"node,start,end\na,0,100\nAverage,5,75\n":             `line 3: "Average" looks like a closing row`,
	"node,start,end\na,0,100\nSessions:,6,\n":             `line 3: "Sessions:" looks like a closing row`,
	"node start end\na 0 100\nRun 3\n":                    `line 3: only the row of "Run" is short`,
	"Churn study,2024,\na,0,100\nb,1,2\n":                 `line 1: "Churn study" looks like a title`,
	"Run 3\na 0 100\nb 1 2\n":                             `line 1: "Run" looks like a title`,
	"id,relay,start,end\n1,a,0,1\n2,a,5,6\n":              `line 1: "id" counts the rows, so "relay" could be the node`,
	"23:50:00,a,up\n00:10:00,a,down\n":                    `line 2: "00:10:00" seems to be after midnight`,
	"a,24/03/13 10:00,24/03/14 10:00\n":                   "may have the year first or last",
	"node,start_min,duration\na,0,100\n":                  `line 1: only one of "start_min" and "duration" has a unit`,
	"node,start,end,why\na,0,1,x\nb,0,1,y\nc,0,1,crash\n": `line 2: "x" does not say how`,

	"a,0,10\nb,0,1\na,9,20\n":                `line 3: this session of "a" overlaps the one on line 1, which ends 1s after`,
	"a,9,20\na,0,\n":                         "line 1: this session of \"a\" overlaps the one on line 2, which has no end",
	"a,10,5\n":                               `line 1: the end "5" is before the start "10"; if the column holds durations`,
	"node,start,length\na,10,-5\n":           `line 2: the duration "-5" is negative`,
	"node,start,length\na,1,2024-01-01\n":    "is a date, and not a length",
	"node,start,end,crash\na,0,,yes\n":       "line 2: the session of \"a\" ends in a crash, but has no end",
	"node,start,end,crash\na,0,1,maybe\n":    `line 2: "maybe" does not say how`,
	"0,a,join\n1,a,leave\n2,a,crash\n":       `line 3: "a" leaves twice: it has been gone since line 2`,
	"0,a,join\n0,b,join\n0,a,join\n":         `line 3: "a" joins twice: it has been up since line 1`,
	"0,a,join\n1,a,sleep\n":                  `line 2: "sleep" is no event`,
	"a,0,1\nb,0,36000001\n":                  "line 2: its time is more than a run's limit of 10000h after the earliest, on line 1",
	"a,1700000000000,1700000005000\n":        "line 1: the start \"1700000000000\" is too large for its unit",
	"a,0,1e999\n":                            "too large",
	"a;0;1,500\n":                            `line 1: "1,500" may have thousands or decimals`,
	"a;900;3.600\n":                          `line 1: "3.600" may have thousands or decimals`,
	"a;0;1,5\nb;0;2.5\n":                     `line 2: "2.5" does not go with "1,5" on line 1`,
	"a,45352.25,45352.5\n":                   "may be seconds or a spreadsheet's count of days",
	"a,01/02/2024,03/02/2024\n":              `line 1: "01/02/2024" may have the day or the month first`,
	"a,13/01/2024,\nb,01/13/2024,\n":         "line 2: \"01/13/2024\" does not go with \"13/01/2024\" on line 1",
	"a,2024-01-01,\nb,5,\n":                  "either all times are dates",
	"a,2024-01-01 10:00,2024-01-01 11:00Z\n": "either all dates have a time zone",
	"a,2024-02-30,\n":                        "is no date or time that exists",
	"a,2024-02-03 25:00,\n":                  "is no date or time that exists",
}

func TestAnErrorNamesTheLineAndTheCause(t *testing.T) {
	for text, words := range badTraces {
		_, _, err := ReadTrace(strings.NewReader(text), roomy)
		wantError(t, err, words)
	}
	_, _, err := ReadTrace(strings.NewReader(cleanTrace), Limits{Time: roomy.Time, Size: 4})
	wantError(t, err, "limit of 4")
}

func TestATraceOnAGraph(t *testing.T) {
	trace, _ := mustRead(t, "0,a,up\n1,b,up\n2,b,leave\n3,b,up\n4,b,down\n")
	for _, c := range []struct {
		first []string
		crash float64
		want  string
	}{
		{trace.First(), 0, "1s+b 2s-b 3s^b 4s-b"},
		{[]string{"b", "c"}, 1, "0s+a 2s-b 3s^b 4s!b"},
	} {
		if changes, err := trace.Changes(c.first, c.crash, 1, roomy); err != nil || story(changes) != c.want {
			t.Errorf("on %v: got %s, %v; want %s", c.first, story(changes), err, c.want)
		}
	}
	trace, _ = mustRead(t, "0,a,join\n1,a,leave\n")
	_, err := trace.Changes(nil, 0.5, 1, roomy)
	wantError(t, err, "would change nothing")
}

// FuzzReadTrace checks that whatever is read could be played.
func FuzzReadTrace(f *testing.F) {
	for _, traces := range []map[string]string{sameTraces, oddTraces, badTraces} {
		for text := range traces {
			f.Add(text)
		}
	}
	f.Fuzz(func(t *testing.T, text string) {
		trace, _, err := ReadTrace(strings.NewReader(text), roomy)
		if err != nil {
			if strings.Contains(err.Error(), "\n") || strings.Contains(err.Error(), "%!") && !strings.Contains(text, "%!") {
				t.Fatalf("the error is no clean line: %q", err)
			}
			return
		}
		last, now := map[string]Kind{}, time.Duration(0)
		for i, c := range trace.changes {
			comes, up := c.Kind == Join || c.Kind == Return, last[c.Node] == Join || last[c.Node] == Return
			if c.At < now || c.At > roomy.Time || i == 0 && c.At != 0 || comes == up || (c.Kind == Join) != (last[c.Node] == 0) {
				t.Fatalf("change %d does not fit in %s", i, story(trace.changes))
			}
			last[c.Node], now = c.Kind, c.At
		}
	})
}
