package topology

import (
	"regexp"
	"slices"
	"strings"
	"unicode"
)

// plainName reduces a column's name to its letters and digits, in lower case.
func plainName(name string) string {
	return strings.Map(func(r rune) rune {
		if notAlphanumeric(r) {
			return -1
		}
		return unicode.ToLower(r)
	}, name)
}

// marker is a pair of words that tell the two endpoint columns apart, as "from" and "to" do in FromNodeId and ToNodeId.
type marker struct {
	source, target string
	rank           int // the lower, the surer
}

const (
	rankUsual    = 0
	rankMixed    = 10 // usual words that seldom go together
	rankNumbered = 20
	rankLoose    = 30 // may also be times or places
	rankOddStem  = 100
)

var markers = func() []marker {
	list := []marker{
		{"source", "target", rankUsual}, {"from", "to", rankUsual}, {"src", "dst", rankUsual},
		{"source", "destination", rankUsual}, {"src", "dest", rankUsual}, {"origin", "destination", rankUsual},
		{"1", "2", rankNumbered}, {"a", "b", rankNumbered}, {"u", "v", rankNumbered}, {"i", "j", rankNumbered},
		{"a", "z", rankNumbered}, {"0", "1", rankNumbered + 5},
	}
	for _, source := range []string{"source", "src", "from", "origin", "orig", "sender"} {
		for _, target := range []string{"target", "tgt", "trg", "to", "dst", "dest", "destination", "receiver", "recipient"} {
			list = append(list, marker{source, target, rankMixed})
		}
	}
	for pair := range strings.FieldsSeq("start/end head/tail parent/child left/right local/remote first/second " +
		"source/sink ego/alter caller/callee follower/followee client/server node/neighbor node/neighbour node/peer " +
		"service/dependson service/dependency quelle/ziel von/nach source/cible origen/destino") {
		source, target, _ := strings.Cut(pair, "/")
		list = append(list, marker{source, target, rankLoose})
	}
	return list
}()

// units may name a column of measures, or end its name.
const units = `ms|km|[kmg]bps`

var (
	idStem   = regexp.MustCompile(`^(node|vertex)?(id|idx|index)?$`)
	nodeStem = regexp.MustCompile(`^(node|vertex|id|name|label|key|pub|ip|addr|address|host|router|switch|device|peer|` +
		`asn?|site|user|end|endpoint|process)+$`)
	attributeName = regexp.MustCompile(`^((edge|link|row)?(id|no|nr|index|key|weight|type|label|name)|unnamed\d*|` +
		`value|sign|notes?|comments?|description|color|colour|kind|directed|relation|interaction)$`)
	measureName = regexp.MustCompile(`^(` + units + `|(weight|cost|capacity|bandwidth|latency|delay|rtt|distance|length|` +
		`time|timestamp|date|year|rating|count|lat|latitude|lon|lng|longitude)(` + units + `)?)$`)
)

const longestColumnName = 40

// endpointPair is two columns whose names make a pair.
type endpointPair struct {
	columns [2]int
	stem    string // what their names share
	rank    int
}

// certain tells that such names are a header, whatever follows them.
func (p endpointPair) certain() bool { return p.rank < rankNumbered }

// endpointPairs returns the best pairs of names in a row. More than one means that the header is ambiguous.
func endpointPairs(fields []string) []endpointPair {
	const columnsSearched = 500
	names := make([]string, min(len(fields), columnsSearched))
	for i := range names {
		if len(fields[i]) <= longestColumnName && !isNumber(fields[i]) {
			names[i] = plainName(fields[i])
		}
	}
	var best []endpointPair
	for i, name := range names {
		for _, m := range markers {
			for _, at := range []int{strings.Index(name, m.source), strings.LastIndex(name, m.source)} {
				if at < 0 {
					continue
				}
				before, after := name[:at], name[at+len(m.source):]
				if j := slices.Index(names, before+m.target+after); j >= 0 {
					best = keepBest(best, endpointPair{[2]int{i, j}, before + after, m.rank + stemRank(before+after)})
				}
			}
		}
	}
	return best
}

func stemRank(stem string) int {
	switch {
	case stem == "":
		return 0
	case idStem.MatchString(stem):
		return 1
	case nodeStem.MatchString(stem):
		return 2
	}
	return rankOddStem
}

func keepBest(best []endpointPair, p endpointPair) []endpointPair {
	switch {
	case len(best) == 0 || p.rank < best[0].rank:
		return []endpointPair{p}
	case p.rank == best[0].rank && len(best) < 2 && p.columns != best[0].columns:
		return append(best, p)
	}
	return best
}

func isAttribute(name string) bool {
	return attributeName.MatchString(plainName(name)) || isMeasure(name)
}

// isMeasure tells an attribute that, unlike an id or a name, cannot stand for a node.
func isMeasure(name string) bool { return measureName.MatchString(plainName(name)) }

var nodeColumns = regexp.MustCompile(`^(node(id)?|id|name),(label|name|(label,|name,)?x,y)$`)

// describesNodes spots the header of a table with a node in each row.
func describesNodes(header []string) bool {
	return nodeColumns.MatchString(strings.ToLower(strings.NewReplacer("_", "", " ", "").Replace(strings.Join(header, ","))))
}

// isNumber takes decimal points and commas, signs and exponents.
func isNumber(s string) bool {
	if isWhole(s) {
		return true
	}
	s = strings.TrimLeft(s, "+-.")
	return s != "" && isDigit(s[0]) && strings.Trim(s, "0123456789.,eE+-") == ""
}

func isWhole(s string) bool {
	for i := range len(s) {
		if !isDigit(s[i]) {
			return false
		}
	}
	return s != ""
}

func hasDigit(s string) bool { return strings.ContainsAny(s, "0123456789") }

// columnNamed finds a column by its exact name, or else in any spelling. It returns -1 for none.
func columnNamed(fields []string, name string) int {
	if i := slices.Index(fields, name); i >= 0 || plainName(name) == "" {
		return i
	}
	return slices.IndexFunc(fields, func(f string) bool { return plainName(f) == plainName(name) })
}
