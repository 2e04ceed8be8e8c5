package topology

import (
	"regexp"
	"strconv"
	"strings"
)

var (
	// dimacsProblem is a problem line. That of PACE's two-sided graphs counts the nodes of each side.
	dimacsProblem = regexp.MustCompile(`(?i)^p (?:ocr (\d+)|([a-z][\w-]*(?: [a-z]+)*))? ?(\d+) (\d+)(?: \S+)*$`)
	// dimacsKnown lists the problems whose line alone tells the format. Those that are not graphs get an error.
	dimacsKnown  = regexp.MustCompile(`(?i)^(p (edges?|col|clq|sp|max|min|asn|mat|tw|tww|td|tdp|cep|ds|ocr|w?cnf|hs)|s td) \d+( \d+)+$|^p aux( [a-z\d]+){3}$`)
	dimacsRecord = regexp.MustCompile(`(?i)^([ea] \d+ \d+|n \d+ \S+)( \S+)*$`)
)

// isDIMACSComment also takes the lines that have no space after their c.
func isDIMACSComment(fields []string) bool { return fields[0] != "" && fields[0][0]|0x20 == 'c' }

// startsDIMACS looks for a problem line. So that a table with a node named p stays one, that line must name a known
// problem, or come first and stand before a record. Bare counts may stand in its place.
func startsDIMACS(text string) bool {
	first, counted, onlyNumbers := true, false, true
	for fields := range firstLines(text, isDIMACSComment) {
		line := strings.Join(fields, " ")
		if dimacsKnown.MatchString(line) || counted && dimacsRecord.MatchString(line) {
			return true
		}
		counted = onlyNumbers && isPairOfCounts(fields) || first && dimacsProblem.MatchString(line)
		first, onlyNumbers = false, onlyNumbers && len(fields) == 1 && isWhole(line)
	}
	return false
}

// dimacsReader reads the graphs of the DIMACS and PACE challenges.
type dimacsReader struct {
	*lineReader
	nodes, edges count
	barePairs    bool // Edges may come without a letter, as in PACE.
	skipped      tally
}

func readDIMACS(d *document) {
	r := dimacsReader{lineReader: newLineReader(d)}
	r.heading()
	for ; !r.ended(); r.next() {
		switch letter := strings.ToLower(r.fields[0]); {
		case letter == "e" || letter == "a":
			r.link(r.fields[1:])
		case r.barePairs && isWhole(letter) && len(r.fields) > 1:
			r.link(r.fields)
		case isDIMACSComment(r.fields):
		case letter == "n":
			r.numbered(r.field(1))
		case len(letter) == 1 && letter != "p" && !isWhole(letter), r.barePairs && isWhole(letter):
			r.skipped.add(r.start) // These are coordinates, parameters, fixed colours, or an order of the nodes.
		default:
			r.expected(r.start, "a line that starts with e, a, n or c")
		}
	}
	r.noteTally(r.skipped, "line", "skipped %s with neither a node nor an edge")
	if found := len(r.graph.Edges); r.edges.n == 2*found && found > 0 {
		r.notef("line %d counts %d edges and the file has %d, so each is taken to count in both directions", r.lineAt(r.edges.pos), r.edges.n, found)
	} else {
		r.checkCount(r.edges, found)
	}
	r.addCountedNodes(r.nodes)
}

// heading reads the problem line, or does without one. The first record becomes the current line.
func (r *dimacsReader) heading() {
	r.section(func() bool {
		return strings.EqualFold(r.fields[0], "p") || dimacsKnown.MatchString(r.joined()) || dimacsRecord.MatchString(r.joined())
	}, func() {
		switch {
		case isDIMACSComment(r.fields):
		case isPairOfCounts(r.fields) && !r.nodes.declared():
			r.nodes, r.edges = r.nodeCount(r.fields[0], r.start), r.edgeCount(r.fields[1], r.start)
		default:
			r.skipped.add(r.start)
		}
	})
	switch {
	case !dimacsRecord.MatchString(r.joined()):
		r.problem()
		r.next()
		return
	case !r.nodes.declared():
		r.notef("no problem line, so the nodes are those that the lines name")
	default:
		r.notef("no problem line, so line %d is taken to count the nodes and edges", r.lineAt(r.nodes.pos))
	}
	r.findDelay(weightField())
}

func (r *dimacsReader) problem() {
	m := dimacsProblem.FindStringSubmatch(r.joined())
	if m == nil {
		r.expected(r.start, "the problem line of a graph, such as p edge NODES EDGES")
		return
	}
	if r.nodes.declared() {
		r.skipped.add(r.nodes.pos)
	}
	firstSide := r.nodeCount(m[1], r.start)
	r.nodes = r.nodeCount(strconv.Itoa(firstSide.n+r.nodeCount(m[3], r.start).n), r.start)
	r.edges, r.barePairs = r.edgeCount(m[4], r.start), true
	switch problem := strings.ToLower(m[2]); {
	case problem == "cnf" || problem == "wcnf" || problem == "hs" || strings.HasPrefix(problem, "aux"):
		r.failf(r.start, "the problem %s is not a graph", excerpt(problem))
	case problem == "min":
		r.findDelay(valueFields{"low": 0, "capacity": 1, "cost": 2, "weight": 2})
	case problem == "max":
		r.findDelay(valueFields{"capacity": 0, "weight": 0, entryValue: 0})
	default:
		r.findDelay(weightField())
	}
}
