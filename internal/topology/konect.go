package topology

import (
	"regexp"
	"slices"
	"strconv"
)

var konectStart = regexp.MustCompile(`(?i)^\s*%\s*(sym|asym|bip)\b[ \t\w-]*\r?\n(?:%[ \t]*(\d+)[ \t]+(\d+)[ \t]+(\d+)\s)?`)

func isKONECT(text string) bool { return konectKind(text) != "" }

func konectKind(text string) string {
	if m := konectStart.FindStringSubmatch(headOf(text)); m != nil {
		return m[1]
	}
	return ""
}

// addKONECTNodes adds the isolated nodes that KONECT's second line counts, if that line fits the rows.
func (t *tableReader) addKONECTNodes() {
	m := konectStart.FindStringSubmatch(headOf(t.text))
	if m == nil || m[2] == "" || t.err != nil {
		return
	}
	if m[2] != strconv.Itoa(len(t.graph.Edges)) {
		t.notef("the KONECT header counts %s edges, the file has %d", m[2], len(t.graph.Edges))
		return
	}
	counts := map[string]int{}
	for i, side := range t.sides {
		n, _ := smallNumber(m[3+i])
		counts[side] = max(counts[side], n)
	}
	for _, name := range t.graph.Names {
		side := name[:len(t.sides[0])]
		if n, ok := smallNumber(name[len(side):]); !ok || n < 1 || n > counts[side] {
			return
		}
	}
	if counts[""]+counts["r"]+counts["c"] > maxNodes {
		t.fail(len(m[0])-1, errNodes)
	}
	before := len(t.graph.Names)
	for _, side := range slices.Compact(t.sides[:]) {
		for n := 1; n <= counts[side] && t.err == nil; n++ {
			t.node(side+strconv.Itoa(n), 0)
		}
	}
	if added := len(t.graph.Names) - before; added > 0 {
		t.notef("added %s that the KONECT header counts", plural(added, "isolated node"))
	}
}
