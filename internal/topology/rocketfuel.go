package topology

import (
	"errors"
	"regexp"
	"strconv"
	"strings"
)

const routerGrammar = "uid @location [+] [bb] (neighbours) [&external] -> <uid> ... {-uid} ... =name rN"

var (
	// routerLine is a line of a .cch file. An external router has only its negative uid, its name and its radius.
	routerLine = regexp.MustCompile(`^(-?\d+) (?:@.*?\((\d+)\) ?(?:&\d+ ?)?->((?: ?(?:<\d+>|\{-?\d+\}))*) ?)?=(\S*?)!? r-?\d+$`)
	// routerStart is looser, so that a damaged map gets an error and is not read as a table.
	routerStart = regexp.MustCompile(`^(\d+ @.*\(\d+\) ?(&\d+ ?)?->|-\d+ =\S+ r\d+$)`)
	routerUID   = regexp.MustCompile(`-?\d+`)
	// aliasLine is a line of an .al file: a router's uid, one of its addresses, and the name of that.
	aliasLine = regexp.MustCompile(`^-?\d+ \d{1,3}(\.\d{1,3}){3} \S+\.[A-Za-z]+$`)
)

var errAliases = errors.New("this looks like Rocketfuel's list of aliases (.al), which has the routers' addresses and no links; " +
	"give the .cch file, or --format edgelist if it is a list of edges")

func startsRocketfuel(text string) bool { return startsRouterMap(text) || startsBackbone(text) }

func startsRouterMap(text string) bool { return anyFirstLine(text, routerStart.MatchString) }

// startsBackbone spots an .intra file by names such as Lyon,+France12: a place with + for its spaces, and a number.
func startsBackbone(text string) bool {
	started, places := false, false
	for fields := range firstLines(text, nil) {
		if started = started || !isBackboneTitle(fields); !started {
			continue
		}
		if len(fields) != 3 || !endsInDigit(fields[0]) || !endsInDigit(fields[1]) || !isNumber(fields[2]) {
			return false
		}
		places = places || strings.Contains(fields[0], ",+") || strings.Contains(fields[1], ",+")
	}
	return places
}

// isBackboneTitle leaves out a line of three fields, which may be the header of a table.
func isBackboneTitle(fields []string) bool {
	return len(fields) != 3 && !endsInDigit(fields[0]) && !strings.Contains(strings.Join(fields, ""), ",+")
}

func endsInDigit(name string) bool { return name != "" && isDigit(name[len(name)-1]) }

func startsAliases(text string) bool {
	for fields := range firstLines(text, nil) {
		return aliasLine.MatchString(strings.Join(fields, " "))
	}
	return false
}

func readRocketfuel(d *document) {
	if startsRouterMap(d.text) {
		readRouterMap(newLineReader(d))
	} else {
		readBackbone(newLineReader(d))
	}
}

// readBackbone reads an .intra file. Only the file's name tells latencies from weights.
func readBackbone(r *lineReader) {
	r.findDelay(valueFields{"latency": 0, "weight": 0, entryValue: 0, "3": 0})
	r.skipTitle(func() bool { return !isBackboneTitle(r.fields) })
	for ; len(r.graph.Edges) == 0 || !r.ended(); r.next() {
		if value, _ := splitUnit(r.field(2)); len(r.fields) != 3 || !isNumber(value) {
			r.expected(r.start, "two routers and a latency or weight (--format edgelist reads a plain list)")
			return
		}
		r.edge(r.node(r.fields[0], r.start), r.node(r.fields[1], r.start), r.start)
		r.setLastDelay(r.fields[2], r.start)
	}
	if r.opts.Labels {
		r.notef("--labels has no effect on a list of links")
	}
}

// readRouterMap reads a .cch file, in which each router lists its neighbours.
func readRouterMap(r *lineReader) {
	if r.delays != nil {
		r.refuseDelays("a router map has no delays; Rocketfuel keeps those in latencies.intra")
	}
	var external, miscounted tally
	r.skipTitle(func() bool { return isWhole(strings.TrimPrefix(r.fields[0], "-")) })
	for ; !r.ended(); r.next() {
		m := routerLine.FindStringSubmatch(r.joined())
		if m == nil {
			r.expected(r.start, "a router, as in "+routerGrammar)
			return
		}
		uid, neighbourCount, neighbours, name := m[1], m[2], m[3], m[4]
		router := r.declare(uid, r.start)
		r.setLabel(router, name, r.start)
		for _, neighbour := range routerUID.FindAllString(neighbours, -1) {
			r.edge(router, r.node(neighbour, r.start), r.start)
		}
		if uid[0] == '-' {
			external.add(r.start)
		} else if neighbourCount != strconv.Itoa(strings.Count(neighbours, "<")) {
			miscounted.add(r.start)
		}
	}
	r.noteTally(external, "external router", "kept %s, named by negative uid")
	r.noteTally(miscounted, "router", "the count of neighbours differs from the list for %s; the list is read")
	r.finish(true)
}
